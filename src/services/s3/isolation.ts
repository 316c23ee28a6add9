import { isolatorOf, type StatelessIsolator } from '../../contracts/servers.js';
import type { HookContext, Isolation } from '../../index.js';
import { missingTemplate, takeTemplate } from '../copies/template.js';
import type { Address } from '../factory/address.js';
import { type ServerConnection, session, poolConnections } from '../protocol/session.js';
import { removeBucket, replaceBucket, unlessAbsent } from './buckets.js';
import { type Call, logIn } from './client.js';

/** What S3 provides. `buckets` has the real name of each bucket, which differs in a copy. */
export type S3Values<Bucket extends string = string> = Address & {
  readonly region: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly buckets: { readonly [Name in Bucket]: string };
};

type Context = HookContext<{ master: number }> & S3Values;

/** Gives the real name of each bucket in one set: the originals, the template, a copy or a checkpoint. */
type BucketSet = (bucket: string) => string;

const ORIGINALS: BucketSet = (bucket) => bucket;
const TEMPLATE: BucketSet = (bucket) => `servicebox-v1-${bucket}`;
/** This bucket is made last, so a template that has it is complete. */
const COMPLETE = 'servicebox-v1';

const copyOf =
  (id: string, checkpoint: number | '' = ''): BucketSet =>
  (bucket) =>
    `${id.replaceAll('_', '')}${checkpoint}-${bucket}`;

const connect = (values: Context): ServerConnection<Call> =>
  session(values, (wire) => logIn(wire, values));

async function replaceAll(
  call: Call,
  values: S3Values,
  from: BucketSet,
  to: BucketSet,
): Promise<void> {
  for (const name of Object.keys(values.buckets)) await replaceBucket(call, from(name), to(name));
}

/** A copy is a set of buckets with names of its own, filled from a template. */
export function s3Isolation(): Isolation<Context, S3Values> {
  return {
    prepare: (context) =>
      takeTemplate(connect(context), context.signal, async (call) => {
        await removeBucket(call, COMPLETE);
        await replaceAll(call, context, ORIGINALS, TEMPLATE);
        await call('PUT', `/${COMPLETE}`);
      }),
    open: (context) => isolatorOf(openHooks(context)),
  };
}

function openHooks(values: Context): StatelessIsolator<S3Values, void> {
  const server = poolConnections(connect(values), connect(values));
  const names = Object.keys(values.buckets);

  const reset = (id: string, signal: AbortSignal, depth: number): Promise<void> =>
    server.use(async (call) => {
      if ((await unlessAbsent(call('GET', `/${COMPLETE}`))) === undefined) throw missingTemplate();
      await replaceAll(call, values, depth === 0 ? TEMPLATE : copyOf(id, depth), copyOf(id));
    }, signal);
  const remove = (set: BucketSet): Promise<void> =>
    server.use(async (call) => {
      for (const name of names) await removeBucket(call, set(name));
    });

  return {
    async create(id, signal) {
      await reset(id, signal, 0).catch(async (error: unknown) => {
        await remove(copyOf(id)).catch(() => {});
        throw error;
      });
      return { buckets: Object.fromEntries(names.map((name) => [name, copyOf(id)(name)])) };
    },
    reset: (id, _copy, signal, saved) => reset(id, signal, saved.length),
    checkpoint: (id, _copy, signal, saved) =>
      server.use(
        (call) => replaceAll(call, values, copyOf(id), copyOf(id, saved.length + 1)),
        signal,
      ),
    dropCheckpoint: (id, _copy, signal, { length }) =>
      remove(copyOf(id, length + 1)).then(() => reset(id, signal, length)),
    async drop(id, _copy, saved) {
      for (let depth = saved.length; depth > 0; depth--) await remove(copyOf(id, depth));
      await remove(copyOf(id));
    },
    close: () => server.close(),
  };
}
