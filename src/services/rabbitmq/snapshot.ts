import type { Item, List } from './broker.js';
import {
  BASIC,
  type Channel,
  EXCHANGE,
  longString,
  type Message,
  method,
  NO_ARGUMENTS,
} from './client.js';
import { QUEUE, RESERVED, shortString } from './client.js';

/** A state of a vhost. It is plain data, which the template stores as JSON. */
export interface Snapshot {
  readonly items: readonly Item[];
  readonly messages: readonly { readonly queue: string; readonly list: readonly Message[] }[];
}

// A message goes back through this exchange, which keeps its routing key and reaches one queue only.
const RESTORING = 'servicebox.restore';

const ofKind = (items: readonly Item[], ...kinds: string[]): Item[] =>
  kinds.flatMap((kind) => items.filter((item) => item[0] === kind));
const without = (items: readonly Item[], others: readonly Item[]): Item[] => {
  const known = new Set(others.map((item) => JSON.stringify(item)));
  return items.filter((item) => !known.has(JSON.stringify(item)));
};
/** Packs flags into a byte, after the flag "passive". */
const flagsOf = (...flags: (string | undefined)[]): number[] => [
  flags.reduce((byte, flag, at) => byte | (flag === 'true' ? 2 << at : 0), 0),
];

/** The method that makes an item, and the one that removes it. */
function methodsOf(item: Item): [make: Buffer, remove: Buffer] {
  const [kind, name, type, ...rest] = item;
  const table = longString(Buffer.from(item.at(-1)!, 'base64'));
  const head = [RESERVED, shortString(name!)];
  if (kind === 'exchange') {
    return [
      method(EXCHANGE, 10, ...head, shortString(type!), flagsOf(...rest.slice(0, 3)), table),
      method(EXCHANGE, 20, ...head, [0]),
    ];
  }
  if (kind === 'queue') {
    return [
      method(QUEUE, 10, ...head, flagsOf(rest[0], 'false', rest[1]), table),
      method(QUEUE, 40, ...head, [0]),
    ];
  }
  const route = [...head, shortString(rest[0]!), shortString(rest[1]!)];
  return type === 'queue'
    ? [method(QUEUE, 20, ...route, [0], table), method(QUEUE, 50, ...route, table)]
    : [method(EXCHANGE, 30, ...route, [0], table), method(EXCHANGE, 40, ...route, [0], table)];
}

/** Reads the messages of the listed queues, and puts them back. */
export async function takeSnapshot(channel: Channel, items: readonly Item[]): Promise<Snapshot> {
  const messages = [];
  for (const [, queue = '', type] of ofKind(items, 'queue')) {
    if (type === 'rabbit_stream_queue')
      throw new Error(`The stream "${queue}" cannot be copied or reset.`);
    const list: Message[] = [];
    for (let next = await channel.get(queue); next; next = await channel.get(queue))
      list.push(next);
    if (list.length > 0) messages.push({ queue, list });
  }
  // The method `recover` requeues all that the channel has taken.
  if (messages.length > 0) await channel.call(method(BASIC, 110, [1]));
  return { items: ofKind(items, 'exchange', 'queue', 'binding'), messages };
}

/** Makes a vhost equal to a snapshot. What is in both stays, with its consumers. */
export async function restore(
  channel: Channel,
  target: Snapshot,
  listed: readonly Item[],
  list: List,
): Promise<void> {
  const surplus = without(ofKind(listed, 'binding', 'queue', 'exchange'), target.items);
  await channel.call(...surplus.map((item) => methodsOf(item)[1]));
  // Removing an item also removes its bindings, and may remove an auto-delete exchange.
  const present = surplus.length > 0 ? await list() : listed;
  await channel.call(
    ...without(target.items, present).map((item) => methodsOf(item)[0]),
    ...ofKind(target.items, 'queue').map(([, name]) =>
      method(QUEUE, 30, RESERVED, shortString(name!), [0]),
    ),
  );
  for (const { queue, list: messages } of target.messages) {
    const head = [RESERVED, shortString(RESTORING)];
    await channel.call(
      method(EXCHANGE, 10, ...head, shortString('fanout'), [0], NO_ARGUMENTS),
      methodsOf(['binding', queue, 'queue', RESTORING, '', ''])[0],
    );
    for (const message of messages) {
      const direct = message.exchange === '' && message.key === queue;
      channel.publish({ ...message, exchange: direct ? '' : RESTORING });
    }
    // The queue answers a passive declaration after it has taken the channel's earlier messages.
    await channel.call(method(QUEUE, 10, RESERVED, shortString(queue), [1], NO_ARGUMENTS));
    await channel.call(method(EXCHANGE, 20, ...head, [0]));
  }
}
