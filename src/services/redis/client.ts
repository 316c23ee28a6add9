import type { MaybeLogin } from '../factory/address.js';
import { bytes } from '../protocol/bytes.js';
import type { Wire } from '../protocol/wire.js';

type Words = readonly (string | number)[];

/** Runs a command whose reply is a single value. */
export type Call = (...words: Words) => Promise<string>;

/** A command on the wire. */
export const command = (...words: Words): Buffer =>
  bytes(
    `*${words.length}\r\n`,
    ...words.map((word) => `$${Buffer.byteLength(String(word))}\r\n${word}\r\n`),
  );

/** Logs in, if there is a password. */
export async function logIn(wire: Wire, { user, password }: MaybeLogin): Promise<Call> {
  const call: Call = async (...words) => {
    wire.write(command(...words));
    const line = await wire.readLine();
    const rest = line.slice(1);
    if (line[0] === '-') throw new Error(`Redis says: ${rest}`);
    if (line[0] !== '$') return rest;
    return rest === '-1' ? '' : (await wire.read(Number(rest) + 2)).toString().slice(0, -2);
  };
  // Before version 6, the server takes no user.
  const named = user === undefined || user === 'default' ? [] : [user];
  if (password !== undefined) await call('AUTH', ...named, password);
  return call;
}

/** The databases that clients have selected, in the form that the scripts search. */
export const occupiedDatabases = async (call: Call): Promise<string> =>
  [...new Set((await call('CLIENT', 'LIST')).match(/ db=\d+ /g))].join('');
