import type { Response } from '../protocol/http.js';
import { hasCode } from '../protocol/session.js';
import { type Call, pathOf, textsOf } from './client.js';

const SETTINGS = ['cors', 'encryption', 'lifecycle', 'policy', 'tagging', 'versioning'];
const ABSENT = /^NoSuch|NotFound/;

/** The text of an answer, or `undefined` if the server says that the thing is not there. */
export const unlessAbsent = (answer: Promise<Response>): Promise<string | undefined> =>
  answer.then(
    ({ body }) => body.toString(),
    (error: { serverCode?: string }) => {
      if (ABSENT.test(error.serverCode ?? '')) return undefined;
      throw error;
    },
  );

/** Removes a bucket with all that is in it, which SeaweedFS allows and Amazon does not. */
export const removeBucket = (call: Call, bucket: string): Promise<unknown> =>
  call('DELETE', `/${bucket}`).catch((error: unknown) => {
    if (!hasCode(error, 'NoSuchBucket')) throw error;
  });

/** Makes a bucket equal to another, or removes it if the other does not exist. */
export async function replaceBucket(call: Call, from: string, to: string): Promise<void> {
  await removeBucket(call, to);
  const keys = await keysIn(call, from);
  if (!keys) return;
  await makeBucket(call, to);
  let versioned = false;
  for (const setting of SETTINGS) {
    const query = { [setting]: '' };
    const saved = await unlessAbsent(call('GET', `/${from}`, { query }));
    if (!saved || (setting === 'versioning' && !saved.includes('<Status>'))) continue;
    versioned ||= setting === 'versioning';
    const body = setting === 'policy' ? movedPolicy(saved, from, to) : saved;
    await call('PUT', `/${to}`, { query, body });
  }
  for (const key of keys) {
    const source = pathOf(from, key);
    const target = pathOf(to, key);
    // The server's own copy loses the ETag of a versioned object, and refuses a folder.
    if (versioned || key.endsWith('/')) await uploadAgain(call, source, target);
    else await call('PUT', target, { headers: { 'x-amz-copy-source': source } });
  }
}

/** The server may give a bucket storage just after its removal, and that storage blocks its name. */
async function makeBucket(call: Call, bucket: string): Promise<unknown> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call('PUT', `/${bucket}`);
    } catch (error) {
      if (attempt === 10 || !hasCode(error, 'BucketAlreadyExists')) throw error;
      await call.freeStorage(bucket);
    }
  }
}

/** A policy names its own bucket. The server adds empty fields to it, and then refuses them. */
const movedPolicy = (policy: string, from: string, to: string): string =>
  JSON.stringify(JSON.parse(policy), (key, value: unknown) =>
    /^(Not)?Resource$/.test(key) && !String(value ?? '') ? undefined : value,
  ).replace(new RegExp(`(?<=arn:aws:s3:::)${from}(?=["/])`, 'g'), to);

const STORED_HEADER =
  /^(content-(type|disposition|encoding|language)$|cache-control$|expires$|x-amz-meta-)/;

async function uploadAgain(call: Call, from: string, to: string): Promise<void> {
  const { headers, body } = await call('GET', from);
  const stored = Object.entries(headers).filter(([name]) => STORED_HEADER.test(name));
  await call('PUT', to, { headers: Object.fromEntries(stored as [string, string][]), body });
  const query = { tagging: '' };
  const tags = (await call('GET', from, { query })).body;
  if (tags.includes('<Tag>')) await call('PUT', to, { query, body: tags });
}

async function keysIn(call: Call, bucket: string): Promise<string[] | undefined> {
  const keys: string[] = [];
  for (let page = {}; ;) {
    const query = { 'list-type': '2', 'encoding-type': 'url', 'max-keys': '200', ...page };
    const xml = await unlessAbsent(call('GET', `/${bucket}`, { query }));
    if (xml === undefined) return undefined;
    keys.push(
      ...textsOf(xml, 'Key').map((key) => decodeURIComponent(unescaped(key).replaceAll('+', ' '))),
    );
    if (textsOf(xml, 'IsTruncated')[0] !== 'true') return keys;
    page = { 'continuation-token': unescaped(textsOf(xml, 'NextContinuationToken')[0]!) };
  }
}

const ENTITIES: Readonly<Record<string, string>> = {
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  apos: "'",
};

const unescaped = (text: string): string =>
  text.replace(/&(#?)(\w+);/g, (_, numeric: string, name: string) =>
    numeric ? String.fromCodePoint(Number(`0${name}`)) : ENTITIES[name]!,
  );
