// A program on this machine belongs to the process that started it. Attached processes ask that one.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { asFailure, type ErrorCode, failure } from '../../../algebra/errors.js';
import type { ExecOptions, ExecResult } from '../../../algebra/hooks.js';
import { jsonLine, jsonLineReader } from '../../../json-lines.js';
import type { Instance, OwnerContact, Unit } from '../../run/instance.js';
import { onAbort } from '../../system/clock.js';
import { execResult } from '../../system/exec-result.js';

const ACTIONS = ['exec', 'logs', 'startMark', 'start', 'stop', 'pause', 'resume'] as const;
type Action = (typeof ACTIONS)[number];

/** Each call has a connection of its own, and is aborted when that closes. Bytes go as base64. */
interface Call {
  readonly token: string;
  readonly service: string;
  readonly action: Action;
  readonly command?: readonly string[];
  readonly options?: object;
  readonly input?: string | undefined;
}

interface Answer {
  readonly text?: string;
  readonly result?: unknown;
  readonly error?: { readonly code: ErrorCode; readonly message: string };
}

const encoded = (bytes: string | Uint8Array = ''): string => Buffer.from(bytes).toString('base64');
const decoded = (text = ''): Buffer => Buffer.from(text, 'base64');
const send = (socket: Socket, message: Call | Answer): void => void socket.write(jsonLine(message));

/** What a unit can be asked for by another process. */
export const actionsOf = (unit: Unit): Action[] => ACTIONS.filter((action) => unit[action]);

async function perform(unit: Unit, call: Call, socket: Socket): Promise<unknown> {
  const closed = new AbortController();
  socket.on('close', () => closed.abort());
  const options = { ...call.options, signal: closed.signal };
  if (call.action === 'logs') return unit.logs!(options, (text) => send(socket, { text }));
  if (call.action !== 'exec') return unit[call.action]!();
  const result = await unit.exec(call.command!, { ...options, input: decoded(call.input) });
  return [result.exitCode, encoded(result.stdoutBytes), encoded(result.stderrBytes)];
}

async function answer(unit: Unit, call: Call, socket: Socket): Promise<void> {
  try {
    send(socket, { result: await perform(unit, call, socket) });
  } catch (cause) {
    const { code, message } = asFailure(cause, 'ENGINE_ERROR', call.service);
    send(socket, { error: { code, message } });
  }
}

/** Lets other processes control the services that have no container. It keeps no process alive. */
export async function serveUnits(all: Iterable<Instance>, signal: AbortSignal): Promise<void> {
  const own = [...all].filter(
    ({ units: [unit], owner }) => !owner && !unit!.container && unit!.stop,
  );
  if (own.length === 0) return;
  const token = randomBytes(16).toString('hex');
  const server = createServer((socket) => {
    const unlink = onAbort(signal, () => socket.destroy());
    socket.on('close', unlink).unref();
    const hangUp = (): void => void socket.destroy();
    const read = jsonLineReader<Call | null>((call) => {
      if (call?.token !== token) return hangUp();
      void answer(own.find(({ node }) => node.name === call.service)!.units[0]!, call, socket);
    }, hangUp);
    socket.setEncoding('utf8').on('data', read).on('error', hangUp);
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  onAbort(signal, () => server.close());
  for (const each of own) each.owner = { port: (server.address() as AddressInfo).port, token };
}

/** A unit that another process owns. */
export function remoteUnit(
  { port, token }: OwnerContact,
  service: string,
  actions: readonly string[],
): Unit {
  function ask<A>(
    call: Omit<Call, 'token' | 'service'>,
    signal?: AbortSignal,
    onText?: (text: string) => void,
  ): Promise<A> {
    const socket = connect(port, '127.0.0.1');
    let unlink: () => void;
    return new Promise<A>((resolve, reject) => {
      const gone = (): void =>
        reject(
          failure('NOT_READY', `Service "${service}": the process that ran it has ended.`, {
            service,
          }),
        );
      unlink = onAbort(signal, () => reject(signal!.reason));
      const read = jsonLineReader<Answer>(({ text, result, error }) => {
        if (text !== undefined) onText?.(text);
        else if (error) reject(failure(error.code, error.message, { service }));
        else resolve(result as A);
      }, gone);
      socket.setEncoding('utf8').on('data', read).on('error', gone).on('close', gone);
      send(socket, { ...call, token, service });
    }).finally(() => {
      unlink();
      socket.destroy();
    });
  }
  async function exec(
    command: readonly string[],
    { input, signal, ...options }: ExecOptions,
  ): Promise<ExecResult> {
    const call = { action: 'exec', command, options, input: encoded(input) } as const;
    const [exitCode, stdout, stderr] = await ask<[number, string, string]>(call, signal);
    return execResult(exitCode, [decoded(stdout)], [decoded(stderr)]);
  }
  const logs: Unit['logs'] = ({ signal, ...options }, onText) =>
    ask({ action: 'logs', options }, signal, onText);
  const plain = actions.map((action) => [action, () => ask({ action: action as Action })]);
  return {
    ...Object.fromEntries(plain),
    ...(actions.includes('logs') && { logs }),
    alias: service,
    exec,
  };
}
