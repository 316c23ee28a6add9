import type { MaybeLogin } from '../factory/address.js';
import type { Wire } from '../protocol/wire.js';

/** A command's words. */
export type Words = readonly (string | number)[];

/** A reply. A failure is an `Error`. */
export type Reply = string | Error | Reply[];

/** Runs a command whose reply is a single value. */
export interface Call {
  (...words: Words): Promise<string>;
  /** Sends commands at once. Each character of their words and their replies stands for one byte. */
  raw(commands: readonly Words[]): Promise<Reply[]>;
}

function encoded(words: Words, encoding: BufferEncoding): Buffer {
  const parts = words.map((word) => `$${Buffer.byteLength(String(word), encoding)}\r\n${word}\r\n`);
  return Buffer.from(`*${words.length}\r\n${parts.join('')}`, encoding);
}

/** A command on the wire. */
export const command = (...words: Words): Buffer => encoded(words, 'utf8');

async function receive(wire: Wire, encoding: BufferEncoding): Promise<Reply> {
  const line = await wire.readLine();
  const type = line[0];
  const rest = line.slice(1);
  if (type === '-') return new Error(`Redis says: ${rest}`);
  if (type === '$')
    return rest === '-1'
      ? ''
      : (await wire.read(Number(rest) + 2)).toString(encoding, 0, Number(rest));
  if (type !== '*') return rest;
  const items: Reply[] = [];
  while (items.length < Number(rest)) items.push(await receive(wire, encoding));
  return items;
}

/** Logs in, if there is a password. */
export async function logIn(wire: Wire, { user, password }: MaybeLogin): Promise<Call> {
  async function call(...words: Words): Promise<string> {
    wire.write(command(...words));
    const reply = await receive(wire, 'utf8');
    if (reply instanceof Error) throw reply;
    return String(reply);
  }
  async function raw(commands: readonly Words[]): Promise<Reply[]> {
    if (commands.length > 0)
      wire.write(Buffer.concat(commands.map((words) => encoded(words, 'latin1'))));
    const replies: Reply[] = [];
    while (replies.length < commands.length) replies.push(await receive(wire, 'latin1'));
    return replies;
  }
  // Before version 6, the server takes no user.
  const named = user === undefined || user === 'default' ? [] : [user];
  if (password !== undefined) await call('AUTH', ...named, password);
  return Object.assign(call, { raw });
}

/** The databases that clients have selected, in the form that the scripts search. */
export const occupiedDatabases = async (call: Call): Promise<string> =>
  [...new Set((await call('CLIENT', 'LIST')).match(/ db=\d+ /g))].join('');
