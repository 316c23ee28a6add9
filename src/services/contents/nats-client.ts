// As much of NATS's protocol as JetStream's API needs.
import { randomBytes } from 'node:crypto';
import type { MaybeLogin } from '../factory/address.js';
import { bytes } from '../protocol/bytes.js';
import { serverError } from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';

/** A message to one of our inboxes. */
export interface Delivery {
  readonly subject: string;
  readonly reply: string | undefined;
  /** That of a message from the server itself, such as 503 where nobody listens. */
  readonly status: string | undefined;
  readonly payload: Buffer;
}

/** A connection with one request at a time. */
export interface NatsClient {
  readonly hasJetStream: boolean;
  newInbox(): string;
  /** Waits for the next message to an inbox. */
  next(inbox: string): Promise<Delivery>;
  publish(subject: string): void;
  /** The answer is JSON, and one with an `error` is thrown, with JetStream's code for it. */
  request<Answer>(subject: string, payload: Buffer, headers?: Buffer): Promise<Answer>;
  /** Calls `$JS.API.<name>`. */
  api<Answer>(name: string, body?: object): Promise<Answer>;
}

const NOTHING = Buffer.alloc(0);

/** Logs in, and subscribes to its own inboxes. */
export async function logIn(wire: Wire, { user, password }: MaybeLogin): Promise<NatsClient> {
  const info = JSON.parse((await wire.readLine()).slice('INFO '.length)) as { jetstream?: boolean };
  const prefix = `_INBOX.${randomBytes(8).toString('hex')}`;
  const options = { name: 'servicebox', verbose: false, headers: true, no_responders: true };
  const hello = JSON.stringify({ ...options, user, pass: password });
  wire.write(bytes(`CONNECT ${hello}\r\nSUB ${prefix}.* 1\r\n`));
  const early: Delivery[] = [];
  let inboxes = 0;
  const newInbox = (): string => `${prefix}.${++inboxes}`;

  async function receive(): Promise<Delivery> {
    for (;;) {
      const line = await wire.readLine();
      const [kind, subject, , ...rest] = line.split(/ +/);
      if (kind === 'PING') wire.write(bytes('PONG\r\n'));
      if (kind === '-ERR') throw new Error(`NATS answered ${line}.`);
      if (kind !== 'MSG' && kind !== 'HMSG') continue;
      const size = Number(rest.pop());
      const headSize = kind === 'HMSG' ? Number(rest.pop()) : 0;
      const whole = await wire.read(size + 2);
      const status = /^NATS\/1\.0 (\d+)/.exec(whole.toString('latin1', 0, headSize))?.[1];
      return { subject: subject!, reply: rest[0], status, payload: whole.subarray(headSize, size) };
    }
  }

  async function next(inbox: string): Promise<Delivery> {
    for (;;) {
      const index = early.findIndex(({ subject }) => subject === inbox);
      if (index >= 0) return early.splice(index, 1)[0]!;
      early.push(await receive());
    }
  }

  async function request<Answer>(
    subject: string,
    payload: Buffer,
    headers: Buffer = NOTHING,
  ): Promise<Answer> {
    const inbox = newInbox();
    const size = headers.length + payload.length;
    const line =
      headers.length > 0 ? `HPUB ${subject} ${inbox} ${headers.length}` : `PUB ${subject} ${inbox}`;
    wire.write(bytes(`${line} ${size}\r\n`, headers, payload, '\r\n'));
    const { status, payload: text } = await next(inbox);
    if (status) throw serverError(`NATS answered ${status} to ${subject}.`, status);
    const answer = JSON.parse(text.toString() || '{}') as {
      error?: { description: string; err_code: number };
    };
    const { error } = answer;
    if (error) throw serverError(`${subject}: ${error.description}.`, String(error.err_code));
    return answer as Answer;
  }

  return {
    hasJetStream: info.jetstream === true,
    newInbox,
    next,
    request,
    publish: (subject) => wire.write(bytes(`PUB ${subject} 0\r\n\r\n`)),
    api: (name, body) => request(`$JS.API.${name}`, body ? bytes(JSON.stringify(body)) : NOTHING),
  };
}
