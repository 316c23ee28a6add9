import type { Socket } from 'node:net';
import { isServiceboxError, messageOf } from '../../algebra/errors.js';
import type { Call, Position, Watched } from '../../contracts/lending.js';
import type { Fence } from '../../fence/fence.js';
import { jsonLine, jsonLineReader } from '../../json-lines.js';
import type { Lap } from './own-cleaning.js';

// The keeper is one process for each config file. It runs the services and owns their copies, so a
// test file costs one connection, and loads neither the config nor an engine's client.

/** What a worker needs to find its keeper. */
export interface Contact {
  readonly address: string;
  readonly pid: number;
}

/** When copies go back: before each test, or only before each file. */
export type Reset = 'test' | 'file';

/** What may write to the shared services before workers start. After a set-up project, they ask for a new round. */
export type LateWrites = 'global set-up' | 'set-up project' | undefined;

/** How a worker wants its copies. */
export interface LeaseOptions {
  /** Its plugin's option. */
  readonly reset?: Reset | undefined;
  /** How many rounds of set-up have written to the shared services. A higher number renews the templates. */
  readonly round?: number;
  /** The test file, where a worker runs only one. The runner's `include` may leave it without copies. */
  readonly file?: string | undefined;
  /** Names a worker that goes on in further processes. Its copies wait there for the next of them. */
  readonly seat?: string;
}

/** A worker's first request is for copies, which are its own until it hangs up. */
export type Request =
  | { readonly lease: LeaseOptions }
  /** Gives what `lease` would for a seat, and leaves the copies there. */
  | { readonly preview: LeaseOptions }
  /** Leaves the copies at the worker's seat as they are, with the checkpoints of these scopes. */
  | { readonly park: readonly number[] }
  | { readonly checkWrites: true }
  /** Asks for each value that a variable has had in any process of the run. */
  | { readonly valuesOf: string }
  | { readonly explain: true; readonly secrets: readonly string[] }
  | { readonly watch: Watched; readonly service: string }
  | { readonly endWatch: number }
  | { readonly call: Call }
  /** The same from a set-up, which has no copies. */
  | { readonly callShared: Call }
  | { readonly stop: Question }
  /** `lap` is the time of the test before. */
  | { readonly moveTo: Position; readonly lap?: Lap | undefined }
  | { readonly resetOf: string }
  /** Asks for the fence of the shared services, with or without those that only workers run. */
  | { readonly shared: 'all' | 'running' };

/** What comes with a worker's copies. */
export interface LeaseDetails {
  readonly fence: Fence;
  /** The host ports of all services. */
  readonly ports: readonly number[];
  /** Those of its copies that are databases, which answer each request. */
  readonly databasePorts: readonly number[];
  /** Whether something may be written past its copies, so that it must ask after each test. */
  readonly canStray: boolean;
  /** The scopes that an earlier process has left at its seat. */
  readonly scopes?: readonly number[] | undefined;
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
  readonly granted?: LeaseDetails;
  readonly reset?: Reset;
  readonly explanation?: string;
  readonly values?: readonly string[];
  /** The id of a watch that has begun, and the result of one that has ended. */
  readonly watch?: number;
  readonly watched?: unknown;
  /** The result of a `call`. */
  readonly answer?: unknown;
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

/** The variable by which `joinRun` finds a keeper. It holds a `Contact`. */
export const JOIN = 'SERVICEBOX_JOIN';

/** An error in the form in which it is sent. */
export const failureOf = (error: unknown): Failure => ({
  message: messageOf(error),
  code: isServiceboxError(error) ? error.code : undefined,
});

/** Makes the error again, without a stack, which would show only the way here. */
export function errorOf({ message, code }: Failure): Error {
  const error = Object.assign(new Error(message), { name: 'ServiceboxError', code });
  return Object.assign(error, { stack: `ServiceboxError: ${message}` });
}

/** Writes a message. */
export const send = (socket: Socket, message: Request | Reply): void =>
  void socket.write(jsonLine(message));

/** Calls a function with each message. A line that is not JSON ends the connection. */
export function receive<Message>(socket: Socket, handle: (message: Message) => void): void {
  const read = jsonLineReader(handle);
  socket.setEncoding('utf8').on('data', (text: string) => {
    try {
      read(text);
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
}
