import { messageOf } from '../../algebra/errors.js';
import type { Connection, Labels, Resource } from '../engines/engine.js';
import { FORMAT, isKept, LABEL } from '../engines/labels.js';
import type { Logger } from '../system/log.js';
import { breakClaim } from './claim.js';
import { isDead } from '../system/processes/owner.js';

/** The containers, networks and volumes in our format that have these labels. */
export async function listAll(connection: Connection, labels: Labels): Promise<Resource[]> {
  const filter = { ...labels, [LABEL.format]: FORMAT };
  const types = ['container', 'network', 'volume'] as const;
  return (await Promise.all(types.map((type) => connection.list(type, filter)))).flat();
}

/**
 * Removes what provably dead owners left of an app, or of any app, and resolves with what went.
 * It never rejects: a run must not fail over another's remains.
 */
export async function sweep(
  connection: Connection,
  app: string | undefined,
  log: Logger,
): Promise<Resource[]> {
  try {
    const found = await listAll(connection, { [LABEL.app]: app ?? '' });
    const ownerOf = (resource: Resource): string => resource.labels[LABEL.owner] ?? '';
    const mortal = found.filter((resource) => !isKept(resource));
    const dead = new Set([...new Set(mortal.map(ownerOf))].filter(isDead));
    const orphans = mortal.filter((resource) => dead.has(ownerOf(resource)));
    const failures = await removeEach(connection, orphans);
    for (const text of failures.values()) log.warn({}, `An earlier run left something. ${text}`);
    const removed = orphans.filter((resource) => !failures.has(resource));
    if (removed.length > 0) {
      const names = removed.map(({ type, name }) => `${type} ${name}`).join(', ');
      log.info({}, `Removed what a dead process left: ${names}.`);
    }
    return removed;
  } catch (error) {
    log.debug({}, `Could not look for what earlier runs left: ${messageOf(error)}`);
    return [];
  }
}

/** Removes containers, then the rest. It tries all, and resolves with a sentence for each failure. */
export async function removeAll(
  connection: Connection,
  resources: readonly Resource[],
): Promise<string[]> {
  return [...(await removeEach(connection, resources)).values()];
}

async function removeEach(
  connection: Connection,
  resources: readonly Resource[],
): Promise<Map<Resource, string>> {
  const failures = new Map<Resource, string>();
  const remove = async (resource: Resource): Promise<void> => {
    const { type, id, name, labels } = resource;
    try {
      if (labels[LABEL.lock]) await breakClaim(connection, name, labels);
      else await connection.remove(type, id);
    } catch (error) {
      failures.set(resource, `Could not remove ${type} ${name || id}: ${messageOf(error)}`);
    }
  };
  await Promise.all(resources.filter(({ type }) => type === 'container').map(remove));
  await Promise.all(resources.filter(({ type }) => type !== 'container').map(remove));
  return failures;
}
