import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import type { MaybeLogin } from '../factory/address.js';
import { littleEndian, xor } from '../protocol/bytes.js';
import { serverError } from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';
import { binary, DOCUMENT, encode, withSize, Value } from './bson.js';

/** Runs a command in a database. Calls may overlap, and the server answers them in order. */
export type Run = (database: string, command: object) => Promise<Value>;

const OP_MSG = 2013;

/** The server's code for a command that the user has no right to. */
export const UNAUTHORIZED = '13';

/** A command on the wire. */
export function message(database: string, command: object): Buffer {
  const requestId = 1;
  const responseTo = 0;
  const flags = 0;
  const bodySection = 0;
  const header = [requestId, responseTo, OP_MSG, flags].map((field) => littleEndian(field, 4));
  return withSize(
    Buffer.concat([...header, Buffer.of(bodySection), encode({ ...command, $db: database }).data]),
  );
}

/** The database that holds the user of a URL. */
export const authSourceIn = (url: string): string =>
  decodeURIComponent(/[?&]authSource=([^&]+)/i.exec(url)?.[1] ?? 'admin');

/** Logs in, if there is a password. */
export async function logIn(
  wire: Wire,
  { user, password, url }: MaybeLogin & { readonly url: string },
): Promise<Run> {
  let previous: Promise<unknown> = Promise.resolve();
  const receive = async (): Promise<Value> => {
    const body = await wire.read((await wire.read(4)).readInt32LE() - 4);
    const reply = new Value(DOCUMENT, body.subarray(17));
    const problem = reply.get('ok')?.number === 1 ? reply.get('writeErrors')?.items[0] : reply;
    if (!problem) return reply;
    const code = String(problem.get('code')?.number);
    const hint = code === UNAUTHORIZED ? '. The role "root" allows that.' : '';
    throw serverError(`MongoDB says: ${problem.get('errmsg')?.text}${hint}`, code);
  };
  const run: Run = (database, command) => {
    wire.write(message(database, command));
    return (previous = previous.then(receive, receive));
  };
  if (user !== undefined && password !== undefined)
    await authenticate(run, authSourceIn(url), user, password);
  return run;
}

/** Logs in with SCRAM-SHA-1, which takes any password as it is. SCRAM-SHA-256 would need SASLprep. */
async function authenticate(
  run: Run,
  source: string,
  user: string,
  password: string,
): Promise<void> {
  const hmac = (key: Buffer, text: string): Buffer => createHmac('sha1', key).update(text).digest();
  const first = `n=${user.replaceAll('=', '=3D').replaceAll(',', '=2C')},r=${randomBytes(18).toString('base64')}`;
  const started = await run(source, {
    saslStart: 1,
    mechanism: 'SCRAM-SHA-1',
    payload: binary(Buffer.from(`n,,${first}`)),
    options: { skipEmptyExchange: true },
  });
  const challenge = started.get('payload')!.binary.toString();
  const [nonce, salt, rounds] = challenge.split(',').map((part) => part.slice(2));
  const digest = createHash('md5').update(`${user}:mongo:${password}`).digest('hex');
  const key = hmac(
    pbkdf2Sync(digest, Buffer.from(salt!, 'base64'), Number(rounds), 20, 'sha1'),
    'Client Key',
  );
  const last = `c=biws,r=${nonce}`;
  const proof = xor(
    key,
    hmac(createHash('sha1').update(key).digest(), `${first},${challenge},${last}`),
  );
  await run(source, {
    saslContinue: 1,
    conversationId: started.get('conversationId'),
    payload: binary(Buffer.from(`${last},p=${proof.toString('base64')}`)),
  });
}

/** Runs a command that opens a cursor, and reads all its documents. */
export async function readAll(run: Run, database: string, command: object): Promise<Value[]> {
  let cursor = (await run(database, command)).get('cursor')!;
  const batches = [cursor.get('firstBatch')!.items];
  while (cursor.get('id')!.number !== 0) {
    const collection = cursor.get('ns')!.text.slice(database.length + 1);
    cursor = (await run(database, { getMore: cursor.get('id'), collection })).get('cursor')!;
    batches.push(cursor.get('nextBatch')!.items);
  }
  return batches.flat();
}
