import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, networkInterfaces } from 'node:os';
import { hashOf } from '../files.js';
import { attempt, exists, processTable } from './table.js';

/** What can be told about an owner from here. */
export type Verdict =
  { readonly state: 'dead' | 'unknown' } | { readonly state: 'alive'; readonly pid: number };

let identity: { readonly machine: string; readonly owner: string } | undefined;

/** Whatever two processes must share for a pid and a start time to mean the same to both. */
function machineFacts(): unknown[] {
  if (process.platform === 'linux') {
    const boot = attempt(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
    const [pids, time] = ['pid', 'time'].map((kind) =>
      attempt(() => readlinkSync(`/proc/self/ns/${kind}`)),
    );
    // Without these nothing is provable, so no other process may take this one for a neighbour.
    return boot && pids ? [boot, pids, time ?? ''] : [randomUUID()];
  }
  const options = { encoding: 'utf8', stdio: 'pipe', timeout: 10_000 } as const;
  const boot =
    process.platform === 'darwin' &&
    attempt(() => execFileSync('/usr/sbin/sysctl', ['-n', 'kern.bootsessionuuid'], options));
  if (boot) return [boot];
  const cards = Object.values(attempt(networkInterfaces) ?? {}).flat();
  return [...new Set(cards.map((card) => card?.mac ?? ''))].sort();
}

function self(): NonNullable<typeof identity> {
  if (identity === undefined) {
    const machine = hashOf([process.platform, hostname(), ...machineFacts()]);
    const start = processTable().one(process.pid)?.start ?? '';
    identity = { machine, owner: `${machine}:${process.pid}:${start}` };
  }
  return identity;
}

/** The value of the `owner` label for this process: `machine:pid:start`. */
export const currentOwner = (): string => self().owner;

/** The same for another process of this machine. */
export const ownerOf = (pid: number, start: number | undefined): string =>
  `${self().machine}:${pid}:${start ?? ''}`;

/** Judges the value of an `owner` label. Another machine, boot or pid namespace is `unknown`. */
export function judge(owner: string): Verdict {
  const [, machine, digits, start] = /^(\w+):([1-9]\d{0,8}):(\d*)$/.exec(owner) ?? [];
  if (machine !== self().machine) return { state: 'unknown' };
  const pid = Number(digits);
  if (owner === currentOwner()) return { state: 'alive', pid };
  // Unlike /proc, which `hidepid` censors, a signal tells "not there" from "not yours".
  if (!exists(pid)) return { state: 'dead' };
  const holder = processTable().one(pid);
  if (holder === undefined || start === '') return { state: holder?.zombie ? 'dead' : 'unknown' };
  return holder.zombie || holder.start !== Number(start)
    ? { state: 'dead' }
    : { state: 'alive', pid };
}

/** True only when the owner has provably ended. */
export const isDead = (owner: string): boolean => judge(owner).state === 'dead';

/** This process as a part of a file's or a database's name: `machine_pid_start`. */
export const currentOwnerInName = (): string => currentOwner().replaceAll(':', '_');

/** True only when there is such a part of a name, and its process has provably ended. */
export const isDeadInName = (part: string | undefined): boolean =>
  part !== undefined && isDead(part.replaceAll('_', ':'));
