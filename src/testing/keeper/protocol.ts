import type { Socket } from 'node:net';
import type { Position, Watched } from '../../contracts/lending.js';
import type { Fence } from '../../fence/fence.js';

// The keeper is one process for each config file. It runs the services and owns their copies, so a
// test file costs one connection, and loads neither the config nor an engine's client.

/** What a worker needs to find its keeper. */
export interface Contact {
  readonly address: string;
  readonly pid: number;
}

/** When copies go back: before each test, or only before each file. */
export type Reset = 'test' | 'file';

/** How a worker wants its copies. */
export interface Terms {
  /** Its plugin's option. */
  readonly reset?: Reset | undefined;
  /** How many rounds of set-up have written to the shared services. A higher number renews the templates. */
  readonly round?: number;
  /** The first request with a ticket leaves the copies with the keeper, and the second takes them. */
  readonly ticket?: string;
}

/** A worker's first request is for copies, which are its own until it hangs up. */
export type Request =
  | { readonly lease: Terms }
  | { readonly explain: true }
  | { readonly watch: Watched; readonly service: string }
  | { readonly endWatch: number }
  | { readonly stop: Question }
  | { readonly moveTo: Position }
  | { readonly resetOf: string }
  | { readonly shared: true };

/** What comes with a worker's copies. */
export interface Granted {
  readonly fence: Fence;
  /** The host ports of all services. */
  readonly ports: readonly number[];
  /** Those of its copies that are databases, which answer each request. */
  readonly databasePorts: readonly number[];
  /** Absent where it depends on the file. */
  readonly reset: Reset | undefined;
}

/** An error on its way to another process. */
export interface Failure {
  readonly message: string;
  readonly code?: string | undefined;
}

/** One answer for each request, in order. `closing` is no answer: the services are about to go. */
export interface Reply {
  readonly granted?: Granted;
  readonly reset?: Reset;
  readonly explanation?: string;
  /** The id of a watch that has begun, and the result of one that has ended. */
  readonly watch?: number;
  readonly watched?: unknown;
  /** For the shared services, not for a copy. */
  readonly fence?: Fence;
  readonly failure?: Failure;
  readonly closing?: true;
}

/** What the process that started the keeper asks of it. */
export type Question = 'stop' | 'stop after failure' | 'check';

/** What the keeper tells the process that started it. */
export interface Report {
  readonly failure?: Failure;
  /** For the shared services, not for a copy. */
  readonly fence?: Fence;
  readonly ports?: readonly number[];
  /** The files and folders whose content shapes the services. */
  readonly inputs?: readonly string[];
  readonly outdated?: boolean;
}

/** Set in the keeper, so that a preloaded module of ours does not start another from there. */
export const IN_KEEPER = 'SERVICEBOX_IN_KEEPER';

/** Makes the error again, without a stack, which would show only the way here. */
export function errorOf({ message, code }: Failure): Error {
  const error = Object.assign(new Error(message), { name: 'ServiceboxError', code });
  return Object.assign(error, { stack: `ServiceboxError: ${message}` });
}

/** A message as it is sent. */
export const lineOf = (message: Request | Reply): string => `${JSON.stringify(message)}\n`;

/** Writes a message. */
export const send = (socket: Socket, message: Request | Reply): void =>
  void socket.write(lineOf(message));

/** Calls a function with each message. A line that is not JSON ends the connection. */
export function receive<Message>(socket: Socket, handle: (message: Message) => void): void {
  let rest = '';
  socket.setEncoding('utf8').on('data', (text: string) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop()!;
    try {
      for (const line of lines) handle(JSON.parse(line) as Message);
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
}
