import { execFile, spawn, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { quoteForShell } from '../../../../algebra/text.js';
import { after, scaled } from '../../../system/clock.js';
import type { SshAddress } from './address.js';

// By default, sshd starts to drop connections when ten are logging in at once.
export const LOGINS_AT_ONCE = 4;
const LONGEST_LOGIN = 3000;

/** The words of an `ssh` command that name the machine. */
export const destination = ({ user, port, host }: SshAddress): string[] => [
  ...(user ? ['-l', user] : []),
  ...(port ? ['-p', String(port)] : []),
  '--',
  host,
];

/** The host name behind what may be an alias in the user's ssh configuration. */
export function sshHostName(address: SshAddress): Promise<string> {
  return new Promise((resolve) => {
    const options = { timeout: Math.ceil(scaled(10_000)), windowsHide: true };
    execFile('ssh', ['-G', ...destination(address)], options, (_error, output) =>
      resolve(/^hostname (\S+)/m.exec(output)?.[1] ?? address.host),
    );
  });
}

/** Returns a function that opens connections through the system's `ssh`, a few at a time. */
export function sshDialer(address: SshAddress): () => SshSocket {
  const lanes = Array.from({ length: LOGINS_AT_ONCE }, () => Promise.resolve());
  let count = 0;
  return () => {
    const socket = new SshSocket();
    const lane = count++ % LOGINS_AT_ONCE;
    lanes[lane] = lanes[lane]!.then(() => socket.logIn(address));
    return socket;
  };
}

/** `docker system dial-stdio` on another machine, as a socket. */
class SshSocket extends Duplex {
  private child: ChildProcess | undefined;
  private held = true;

  /** Resolves when the engine has answered, or is unlikely to be waiting for the login. */
  logIn(address: SshAddress): Promise<void> {
    if (this.destroyed) return Promise.resolve();
    // The other machine's shell reads the command.
    const host = address.path && `--host=${quoteForShell(`unix://${address.path}`)}`;
    const command = ['docker', ...(host ? [host] : []), 'system', 'dial-stdio'];
    const options = ['-T', '-o', 'BatchMode=yes', '-o', 'ConnectTimeout=30'];
    const child = spawn('ssh', [...options, ...destination(address), ...command], {
      windowsHide: true,
      // Outside the terminal's process group, it outlives a Ctrl-C and can carry the teardown.
      detached: process.platform !== 'win32',
    });
    this.child = child;
    let complaint = '';
    child.stderr.on('data', (chunk) => (complaint = (complaint + String(chunk)).slice(-2000)));
    child.stdout.on('data', (chunk) => this.push(chunk) || child.stdout.pause());
    // The exit status tells why a write failed.
    child.stdin.on('error', () => {});
    child.on('error', (error) => this.destroy(new Error(`ssh did not start: ${error.message}`)));
    child.on('close', (code) => {
      if (code === 0) return void this.push(null);
      const error = new Error(`ssh failed: ${complaint.trim() || `exit code ${code}`}`);
      this.destroy(Object.assign(error, { code: 'SSH_FAILED' }));
    });
    this.hold(this.held);
    this.emit('started', child);
    return new Promise((resolve) => {
      const cancel = after(LONGEST_LOGIN, resolve, { unref: true });
      const done = (): void => {
        cancel();
        resolve();
      };
      child.stdout.once('data', done);
      this.once('close', done);
    });
  }

  override _read(): void {
    this.child?.stdout?.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.whenStarted((child) => child.stdin?.write(chunk, () => done()));
  }

  override _final(done: () => void): void {
    this.whenStarted((child) => child.stdin?.end(() => done()));
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.child?.kill();
    this.child?.stdio.forEach((pipe) => pipe?.destroy());
    done(error);
  }

  private whenStarted(act: (child: ChildProcess) => void): void {
    if (this.child) act(this.child);
    else this.once('started', act);
  }

  private hold(held: boolean): this {
    this.held = held;
    const pipes = (this.child?.stdio ?? []) as (Socket | null)[];
    for (const handle of [this.child, ...pipes]) handle?.[held ? 'ref' : 'unref']();
    return this;
  }

  ref = (): this => this.hold(true);
  unref = (): this => this.hold(false);
}
