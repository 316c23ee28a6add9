// JetStream's streams, and so its buckets, with their messages and consumers.
// A stream that has changed is made anew: a purge would leave its sequence and the ids that it has seen.
import type { Address, MaybeLogin } from '../factory/address.js';
import { bytes } from '../protocol/bytes.js';
import { hasCode, session } from '../protocol/session.js';
import type { Contents } from './contents.js';
import { logIn, type NatsClient } from './nats-client.js';

interface Consumer {
  readonly name: string;
  readonly config: { readonly durable_name?: string };
  readonly created: string;
  readonly delivered: { readonly consumer_seq: number };
  readonly ack_floor: { readonly consumer_seq: number };
  readonly num_ack_pending: number;
}

interface Stream {
  readonly config: { name: string; storage: string; mirror?: unknown; sources?: unknown };
  readonly created: string;
  readonly state: { messages: number; first_seq: number; last_seq: number; consumer_count: number };
}

interface Described extends Stream {
  readonly consumers: readonly Consumer[];
}

interface StoredMessage {
  readonly subject: string;
  readonly seq: number;
  readonly hdrs?: string;
  readonly data?: string;
}

interface Saved extends Described {
  /** The server's own snapshot of a stream in files. */
  readonly chunks?: readonly Buffer[];
  /** It takes none of a stream in memory. */
  readonly messages?: readonly StoredMessage[];
}

const NO_MESSAGE = '10037';

async function listAll<Item>(client: NatsClient, call: string, field: string): Promise<Item[]> {
  const items: Item[] = [];
  for (;;) {
    const page = await client.api<Record<string, Item[] | null> & { total: number }>(call, {
      offset: items.length,
    });
    const more = page[field] ?? [];
    items.push(...more);
    if (more.length === 0 || items.length >= page.total) return items;
  }
}

async function describeStreams(client: NatsClient): Promise<Map<string, Described>> {
  const found = new Map<string, Described>();
  if (!client.hasJetStream) return found;
  for (const stream of await listAll<Stream>(client, 'STREAM.LIST', 'streams')) {
    const { name } = stream.config;
    const consumers =
      stream.state.consumer_count > 0
        ? await listAll<Consumer>(client, `CONSUMER.LIST.${name}`, 'consumers')
        : [];
    found.set(name, { ...stream, consumers });
  }
  return found;
}

/** A text that differs once anything has happened to the stream. */
const signature = ({ config, created, state, consumers }: Described): string =>
  JSON.stringify([
    [config, created, state.messages, state.first_seq, state.last_seq],
    consumers.map((each) => [
      each.config,
      each.created,
      each.delivered.consumer_seq,
      each.ack_floor.consumer_seq,
      each.num_ack_pending,
    ]),
  ]);

async function takeSnapshot(client: NatsClient, name: string): Promise<Buffer[]> {
  const inbox = client.newInbox();
  await client.api(`STREAM.SNAPSHOT.${name}`, { deliver_subject: inbox });
  const chunks: Buffer[] = [];
  for (;;) {
    const { payload, reply, status = '204' } = await client.next(inbox);
    if (status !== '204') throw new Error(`The snapshot of "${name}" ended with status ${status}.`);
    if (payload.length === 0) return chunks;
    chunks.push(payload);
    if (reply) client.publish(reply);
  }
}

async function readMessages(
  client: NatsClient,
  { config, state }: Stream,
): Promise<StoredMessage[]> {
  const messages: StoredMessage[] = [];
  // Such a stream fills itself again.
  if (config.mirror ?? config.sources) return messages;
  try {
    for (
      let seq = state.first_seq;
      messages.length < state.messages;
      seq = messages.at(-1)!.seq + 1
    ) {
      const query = { seq, next_by_subj: '>' };
      const { message } = await client.api<{ message: StoredMessage }>(
        `STREAM.MSG.GET.${config.name}`,
        query,
      );
      messages.push(message);
    }
  } catch (error) {
    if (!hasCode(error, NO_MESSAGE)) throw error;
  }
  return messages;
}

async function save(client: NatsClient, stream: Described): Promise<Saved> {
  if (stream.config.storage === 'memory')
    return { ...stream, messages: await readMessages(client, stream) };
  return { ...stream, chunks: await takeSnapshot(client, stream.config.name) };
}

async function restoreSnapshot(
  client: NatsClient,
  { config, state, chunks }: Saved,
): Promise<void> {
  const target = await client.api<{ deliver_subject: string }>(`STREAM.RESTORE.${config.name}`, {
    config,
    state,
  });
  for (const chunk of [...chunks!, Buffer.alloc(0)])
    await client.request(target.deliver_subject, chunk);
}

async function refill(client: NatsClient, { config, messages, consumers }: Saved): Promise<void> {
  await client.api(`STREAM.CREATE.${config.name}`, config);
  // A stream that keeps messages by interest needs its consumers first.
  for (const { name, config: own } of consumers) {
    const create = own.durable_name ? 'CONSUMER.DURABLE.CREATE' : 'CONSUMER.CREATE';
    await client.api(`${create}.${config.name}.${name}`, { stream_name: config.name, config: own });
  }
  for (const { subject, hdrs = '', data = '' } of messages!) {
    const headers = Buffer.from(hdrs, 'base64')
      .toString()
      .replace(/^Nats-Expected-.*\r\n/gim, '');
    await client.request(subject, Buffer.from(data, 'base64'), bytes(headers));
  }
}

/** Connects on first use. */
export function natsContents(values: Address & MaybeLogin): Contents<Saved[]> {
  const server = session(values, (wire) => logIn(wire, values));
  /** The signature that each saved stream last had on this server. */
  const signatures = new WeakMap<Saved, string>();

  async function read(client: NatsClient): Promise<Saved[]> {
    const all: Saved[] = [];
    for (const stream of (await describeStreams(client)).values())
      all.push(await save(client, stream));
    for (const saved of all) signatures.set(saved, signature(saved));
    return all;
  }

  async function restore(client: NatsClient, target: readonly Saved[]): Promise<void> {
    const lacking = new Map(target.map((saved) => [saved.config.name, saved]));
    for (const [name, stream] of await describeStreams(client)) {
      const saved = lacking.get(name);
      if (saved && signatures.get(saved) === signature(stream)) lacking.delete(name);
      else await client.api(`STREAM.DELETE.${name}`);
    }
    if (lacking.size === 0) return;
    for (const saved of lacking.values())
      await (saved.chunks ? restoreSnapshot : refill)(client, saved);
    const restored = await describeStreams(client);
    for (const [name, saved] of lacking) signatures.set(saved, signature(restored.get(name)!));
  }

  return {
    read: (signal) => server.use(read, signal),
    restore: (target, signal) => server.use((client) => restore(client, target), signal),
    close: server.close,
  };
}
