import { lookup } from 'node:dns/promises';
import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type Dockerode from 'dockerode';
import { failure, messageOf } from '../../../../algebra/errors.js';
import { scaled, within } from '../../../system/clock.js';
import type { EngineInfo } from '../../engine.js';
import type { Client } from '../client.js';
import { refusalOf } from '../refusal.js';
import { sshHostName } from './ssh.js';

/** Where an engine is, seen from this process. */
export interface Location extends Pick<
  EngineInfo,
  'host' | 'bind' | 'sharesPorts' | 'sharesFiles'
> {
  /** `sibling`: this process runs in one of the engine's containers, with a network of its own. */
  readonly place: 'local' | 'remote' | 'sibling';
}

/** What kind of machine an engine runs on. */
export interface Machine {
  /** A virtual machine that forwards ports to the user's own, as Docker Desktop's does. */
  readonly virtual: boolean;
  readonly rootless: boolean;
}

const LOCAL: Location = {
  place: 'local',
  host: '127.0.0.1',
  bind: '127.0.0.1',
  sharesPorts: true,
  sharesFiles: true,
};

const isLoopback = (address: string): boolean => /^(127\.|::1$)/.test(address);
const everywhere = (address: string): string => (isIP(address) === 6 ? '::' : '0.0.0.0');

/** Works out at which address published ports are reached. A local engine needs no request. */
export async function locate(client: Client, override: string | undefined): Promise<Location> {
  if (!override) return detect(client, true);
  const [found, host] = await Promise.all([detect(client, false), literal(override)]);
  const local = isLoopback(host) && found.place === 'local';
  return { ...found, host, bind: local ? host : everywhere(host), sharesPorts: local };
}

/** For an ssh:// engine on another machine, the location of ports that are tunnelled to this one. */
export async function locateThroughTunnels(client: Client): Promise<Location | undefined> {
  if (client.address.type !== 'ssh') return undefined;
  const { place, sharesFiles } = await detect(client, false);
  return place === 'remote' ? { ...LOCAL, place, sharesFiles } : undefined;
}

async function detect(client: Client, needsHost: boolean): Promise<Location> {
  const { address } = client;
  if (address.type !== 'socket') {
    const name = address.type === 'ssh' ? await sshHostName(address) : address.host;
    // Behind a jump host, the name may mean nothing here.
    const host = await (needsHost ? literal(name) : literal(name).catch(() => name));
    if (isLoopback(host) || host === '0.0.0.0') return LOCAL;
    return {
      place: 'remote',
      host,
      bind: everywhere(host),
      sharesPorts: false,
      sharesFiles: false,
    };
  }
  const self = await ownContainer(client);
  if (self === undefined) return LOCAL;
  const gateway = Object.values(self.NetworkSettings.Networks ?? {}).find(
    (n) => n.Gateway,
  )?.Gateway;
  if (self.HostConfig.NetworkMode === 'host') return { ...LOCAL, sharesFiles: false };
  const sibling = { place: 'sibling', sharesPorts: false, sharesFiles: false } as const;
  const { virtual, rootless } = await fetchMachine(client);
  if (gateway && !virtual && !rootless) return { ...sibling, host: gateway, bind: gateway };
  const name = client.podman ? 'host.containers.internal' : 'host.docker.internal';
  const host = await literal(name).catch((error: unknown) => {
    if (gateway || !needsHost) return gateway ?? name;
    throw error;
  });
  return { ...sibling, host, bind: '0.0.0.0' };
}

/** The container that this process runs in, if it is one of this engine's. */
async function ownContainer(client: Client): Promise<Dockerode.ContainerInspectInfo | undefined> {
  if (!existsSync('/.dockerenv') && !existsSync('/run/.containerenv')) return undefined;
  const mounts = existsSync('/proc/self/mountinfo')
    ? readFileSync('/proc/self/mountinfo', 'utf8')
    : '';
  // The engine mounts these files from a folder that is named after the container.
  const mounted = /\/([0-9a-f]{64})\/(?:userdata\/)?(?:hostname|hosts) \/etc\/host/.exec(mounts);
  const id = mounted?.[1] ?? /^[0-9a-f]{12}$/.exec(hostname())?.[0];
  if (id === undefined) return undefined;
  const call = { what: 'inspect the container that this process runs in' };
  return client
    .container(id, call)
    .inspect()
    .catch((error: unknown) => {
      if (refusalOf(error) === undefined) throw error;
      return undefined;
    });
}

/** Asks the engine about its machine, which is slow. */
export async function fetchMachine(client: Client): Promise<Machine> {
  type Info = { OperatingSystem?: string; Name?: string; SecurityOptions?: string[] | null };
  const info = (await client.docker({ what: 'describe itself' }).info()) as Info;
  return {
    virtual:
      process.platform !== 'linux' ||
      /Docker Desktop|OrbStack|Rancher Desktop/i.test(info.OperatingSystem ?? '') ||
      /^(colima|lima-)/.test(info.Name ?? ''),
    rootless: info.SecurityOptions?.some((option) => option.includes('rootless')) ?? false,
  };
}

/** The address of a host name. IPv4 wins, since engines publish on it first. */
async function literal(name: string): Promise<string> {
  const bare = name.replace(/^\[|\]$/g, '');
  if (isIP(bare)) return bare;
  try {
    const late = (): Error => new Error('the name server gave no answer');
    const all = await within(scaled(20_000), late, () => lookup(name, { all: true }));
    return (all.find(({ family }) => family === 4) ?? all[0]!).address;
  } catch (cause) {
    throw failure(
      'ENGINE_UNAVAILABLE',
      `The engine's ports are on "${name}", whose address is unknown: ${messageOf(cause)}`,
      { hint: "Set SERVICEBOX_HOST to the address of the engine's machine, with no port.", cause },
    );
  }
}
