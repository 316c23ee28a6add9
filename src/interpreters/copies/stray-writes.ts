// Where a copy is one database, a write to any other of that server is neither private nor reset.
import { failure } from '../../algebra/errors.js';
import type { Instance } from '../run/instance.js';
import type { Group } from './roles.js';
import type { StackSource } from './worker-stack.js';

/** Looks for such writes. */
export interface StrayWatch {
  /** False if no service can have any. */
  readonly isNeeded: boolean;
  /** Accepts what has been written so far. */
  begin(): void;
  begun(): Promise<unknown>;
  /** Throws if something has been written since the last look. */
  check(): Promise<void>;
}

/** Watches the services whose copies are databases. Others may write to a server that is already there. */
export function watchStrayWrites({ instances, copies }: StackSource, roles: Group): StrayWatch {
  const all = [...instances.values()];
  const watched = all.filter(
    ({ node: { name, definition } }) =>
      roles.get(name) === 'database' &&
      definition.kind !== 'existingServer' &&
      definition.readyMade,
  );
  let previous: Promise<unknown> = Promise.resolve();
  let beginning = previous;

  async function writtenTo({ node: { name: service }, view }: Instance): Promise<string[]> {
    // The shared instance of an app goes on writing to the service's own database.
    const isInUse = all.some(
      ({ node, isUnstarted }) =>
        node.dependencies.includes(service) && node.definition.kind !== 'job' && !isUnstarted,
    );
    const written = await copies(service)
      .writtenElsewhere()
      .catch(() => []);
    return written
      .filter((name) => !isInUse || name !== String(view.resolved.database))
      .map((name) => `Service "${service}": something wrote to its database "${name}".`);
  }
  function look(): Promise<string[]> {
    const looking = previous.then(async () => (await Promise.all(watched.map(writtenTo))).flat());
    previous = looking;
    return looking;
  }

  return {
    isNeeded: watched.length > 0,
    begin: () => void (beginning = look()),
    begun: () => beginning,
    async check() {
      const [first, ...others] = await look();
      if (first === undefined) return;
      throw failure('INVALID_SPEC', [first, ...others].join(' '), {
        hint: "That is no worker's copy, so it is shared and never reset. If the app or a test names a database, give the service isolate: 'server'.",
      });
    },
  };
}
