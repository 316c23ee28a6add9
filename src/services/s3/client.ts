// Just enough of S3 to copy buckets. Requests are signed with AWS Signature Version 4.
import { createHash, createHmac } from 'node:crypto';
import { hostAndPort } from '../../algebra/text.js';
import { now } from '../../interpreters/system/clock.js';
import { escaped } from '../factory/address.js';
import { type Headers, request, type Response } from '../protocol/http.js';
import { serverError, session, useOnce } from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';

/** Where and as whom to call. */
export interface Account {
  readonly host: string;
  readonly port: number;
  readonly region: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly ports: { readonly master: { readonly host: string; readonly port: number } };
}

/** The parts of a request that most calls leave out. */
export interface Extras {
  readonly query?: Readonly<Record<string, string>>;
  /** Names are in lower case. */
  readonly headers?: Headers;
  readonly body?: string | Buffer;
}

type Send = (method: string, path: string, extras?: Extras) => Promise<Response>;

/** Calls the server. A refusal is thrown, with S3's code for it. */
export type Call = Send & {
  /** Has SeaweedFS's master remove the volumes of a bucket that is gone. */
  freeStorage(bucket: string): Promise<unknown>;
};

/** The path of an object, as it is sent and signed. */
export const pathOf = (bucket: string, key: string): string =>
  `/${bucket}/${key.split('/').map(escaped).join('/')}`;

/** The text of each element with this name. Entities are left as they are. */
export const textsOf = (xml: string, name: string): string[] =>
  [...xml.matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, 'g'))].map(([, text]) => text!);

const sha256 = (text: string | Buffer): string => createHash('sha256').update(text).digest('hex');
const hmac = (key: Buffer | string, text: string): Buffer =>
  createHmac('sha256', key).update(text).digest();
const sorted = (record: Headers): [string, string][] =>
  Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1));

/** Asks the server for its time, since a test may fake the date and a signature holds it. */
export async function logIn(wire: Wire, account: Account): Promise<Call> {
  const host = hostAndPort(account);
  const { headers } = await request(wire, 'GET', '/status', { host });
  const offset = Date.parse(headers.date ?? '') - now();

  const send: Send = async (method, path, { query = {}, headers: own, body = '' } = {}) => {
    const time = new Date(offset + now()).toISOString().replace(/[-:]|\.\d+/g, '');
    const payload = sha256(body);
    const signed = sorted({ ...own, host, 'x-amz-date': time, 'x-amz-content-sha256': payload });
    const names = signed.map(([name]) => name).join(';');
    const search = sorted(query)
      .map(([name, value]) => `${name}=${escaped(value)}`)
      .join('&');
    const lines = signed.map(([name, value]) => `${name}:${value}\n`).join('');
    const digest = sha256([method, path, search, lines, names, payload].join('\n'));
    const scope = [time.slice(0, 8), account.region, 's3', 'aws4_request'];
    const key = scope.reduce<Buffer | string>(hmac, `AWS4${account.secretAccessKey}`);
    const signature = hmac(key, ['AWS4-HMAC-SHA256', time, scope.join('/'), digest].join('\n'));
    const authorization =
      `AWS4-HMAC-SHA256 Credential=${account.accessKeyId}/${scope.join('/')}, ` +
      `SignedHeaders=${names}, Signature=${signature.toString('hex')}`;
    const target = search ? `${path}?${search}` : path;
    const sent = { ...Object.fromEntries(signed), authorization };
    return accepted(await request(wire, method, target, sent, body), method, path);
  };
  const { master } = account.ports;
  function freeStorage(bucket: string): Promise<unknown> {
    const own = session(master, async (opened) => opened);
    const target = `/col/delete?collection=${bucket}`;
    return useOnce(own, (opened) => request(opened, 'GET', target, { host: hostAndPort(master) }));
  }
  return Object.assign(send, { freeStorage });
}

function accepted(response: Response, method: string, path: string): Response {
  const { status } = response;
  if (status < 300 && method === 'GET') return response;
  const body = response.body.toString();
  // A copy that fails late still has the status 200.
  if (status < 300 && !body.includes('<Error>')) return response;
  const [code = String(status)] = textsOf(body, 'Code');
  throw serverError(
    `S3 refused ${method} ${path}: ${code}. ${textsOf(body, 'Message').join()}`,
    code,
  );
}
