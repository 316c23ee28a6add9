// Where a copy is one database, a write to any other of that server is neither private nor reset.
import { now } from '../system/clock.js';
import type { Group } from './roles.js';
import type { StackSource } from './worker-stack.js';

/** Looks for such writes, and warns once for each service. None of its calls rejects. */
export interface StrayWatch {
  /** Accepts what has been written so far. */
  begin(): void;
  begun(): Promise<unknown>;
  check(): Promise<void>;
  /** Checks, unless the last check was a moment ago. */
  checkSoon(): void;
}

const INTERVAL = 5_000;

/** Watches the services whose copies are databases. Others may write to a server that is already there. */
export function watchStrayWrites(
  { instances, copies, log }: StackSource,
  roles: Group,
): StrayWatch {
  const all = [...instances.values()];
  const watched = new Set(
    all.filter(
      ({ node }) =>
        roles.get(node.name) === 'database' && node.definition.kind !== 'existingServer',
    ),
  );
  let [previous, last]: [Promise<unknown>, number] = [Promise.resolve(), now()];
  let beginning = previous;

  function look(warns: boolean): Promise<unknown> {
    const one = async (instance: (typeof all)[number]): Promise<void> => {
      const { name: service } = instance.node;
      // The shared instance of an app goes on writing to the service's own database.
      const isInUse = all.some(
        ({ node }) => node.dependencies.includes(service) && node.definition.kind !== 'job',
      );
      const written = await copies(service)
        .writtenElsewhere()
        .catch(() => []);
      const [name] = written.filter(
        (each) => !isInUse || each !== String(instance.view.resolved.database),
      );
      if (!warns || name === undefined) return;
      watched.delete(instance);
      log.warn(
        { service },
        `Something wrote to its database "${name}", which is no worker's copy and is never reset. If the app or a test names that database, give the service isolate: 'server'.`,
      );
    };
    last = now();
    return (previous = previous.then(() => Promise.all([...watched].map(one))));
  }
  return {
    begin: () => void (beginning = look(false)),
    begun: () => beginning,
    check: async () => void (await look(true)),
    checkSoon: () => void (now() > last + INTERVAL && look(true)),
  };
}
