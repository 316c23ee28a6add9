import { isolatorOf, type StatelessIsolator } from '../../contracts/servers.js';
import type { HookContext, Isolation } from '../../index.js';
import { lingering, namesOf } from '../copies/lingering.js';
import { missingTemplate, takeTemplate } from '../copies/template.js';
import { type Address, inDatabase, type Login } from '../factory/address.js';
import { type ServerConnection, session } from '../protocol/session.js';
import {
  addVhost,
  deleteVhost,
  type Exec,
  type Item,
  type List,
  listOnce,
  startLister,
} from './broker.js';
import { type Channel, logIn } from './client.js';
import { restore, type Snapshot, takeSnapshot } from './snapshot.js';

/** What RabbitMQ provides. */
export type RabbitmqValues = Address & Login & { readonly vhost: string };

type Context = HookContext<unknown> & RabbitmqValues;

interface CopyConnection {
  readonly channel: Channel;
  readonly list: List;
  /** The busy channels that were reported already. */
  readonly reported: Set<string>;
}

// The file is beside the broker's data, so both are lost together.
const TEMPLATE = '/var/lib/rabbitmq/servicebox-template-v1.json';
const nameOf = (id: string): string => `servicebox_${id}`;

/** A copy is a vhost, filled from a template. Checkpoints are kept in this process. */
export function rabbitmqIsolation(): Isolation<Context, RabbitmqValues> {
  return {
    prepare,
    open: async (context, warn) =>
      isolatorOf(openHooks(context, await readTemplate(context.exec), warn)),
  };
}

function prepare(context: Context): Promise<void> {
  const { exec, vhost, signal } = context;
  const own = session(context, (wire) => logIn(wire, context, vhost));
  return takeTemplate(own, signal, async (channel) => {
    // A mounted data folder may hold an earlier template, which must not outlive a failure here.
    await exec(['rm', '-f', TEMPLATE], { signal });
    const input = JSON.stringify(await takeSnapshot(channel, await listOnce(exec, vhost, signal)));
    const write = `cat >${TEMPLATE}.part && mv ${TEMPLATE}.part ${TEMPLATE}`;
    const { exitCode, stderr } = await exec(['sh', '-c', write], { input, signal });
    if (exitCode !== 0) throw new Error(stderr);
  });
}

async function readTemplate(exec: Exec): Promise<Snapshot> {
  const { exitCode, stdout } = await exec(['cat', TEMPLATE]);
  if (exitCode !== 0) throw missingTemplate();
  return JSON.parse(stdout) as Snapshot;
}

function openHooks(
  context: Context,
  template: Snapshot,
  warn: (message: string) => void,
): StatelessIsolator<RabbitmqValues, Snapshot> {
  const { exec, user } = context;
  const connections = new Map<string, ServerConnection<CopyConnection>>();
  const connect = (vhost: string): ServerConnection<CopyConnection> =>
    session(context, async (wire) => {
      const channel = await logIn(wire, context, vhost);
      return {
        channel,
        list: await startLister(exec, channel, context, vhost),
        reported: new Set<string>(),
      };
    });

  /** Lists a copy, once its consumers have finished with the messages that they hold. */
  async function settled({ list, reported }: CopyConnection): Promise<Item[]> {
    let items: Item[] = [];
    const busy = await lingering(async () => {
      items = await list();
      return items
        .filter((item) => item[0] === 'busy' && !reported.has(item.join()))
        .map((item) => ({ id: item[1]!, name: item[1]!, state: item.join() }));
    }, 250);
    for (const { state } of busy) reported.add(state);
    if (busy.length > 0)
      warn(
        `A reset cannot take back the unacknowledged or uncommitted messages of ${namesOf(busy)}.`,
      );
    return items;
  }

  function inCopy<A>(
    id: string,
    signal: AbortSignal,
    step: (connection: CopyConnection, items: Item[]) => Promise<A>,
  ): Promise<A> {
    if (!connections.has(id)) connections.set(id, connect(nameOf(id)));
    return connections
      .get(id)!
      .use(async (connection) => step(connection, await settled(connection)), signal);
  }
  const reset = (id: string, signal: AbortSignal, to = template): Promise<void> =>
    inCopy(id, signal, ({ channel, list }, items) => restore(channel, to, items, list));

  async function drop(id: string): Promise<void> {
    connections.get(id)?.close();
    connections.delete(id);
    const clients = (await deleteVhost(exec, nameOf(id))).map((name) => ({ name }));
    if (clients.length > 0)
      warn(`A copy was released with ${namesOf(clients)} still connected, now cut off.`);
  }

  return {
    async create(id, signal) {
      const vhost = nameOf(id);
      try {
        await addVhost(exec, vhost, user, signal);
        if (template.items.length > 0) await reset(id, signal);
      } catch (error) {
        await drop(id).catch(() => {});
        throw error;
      }
      return { url: inDatabase(context, vhost).url, vhost };
    },
    reset: (id, _copy, signal, saved) => reset(id, signal, saved.at(-1)),
    checkpoint: (id, _copy, signal) =>
      inCopy(id, signal, ({ channel }, items) => takeSnapshot(channel, items)),
    drop,
    close: () => connections.forEach((connection) => connection.close()),
  };
}
