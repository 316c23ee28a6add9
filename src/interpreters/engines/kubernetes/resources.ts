import { failure } from '../../../algebra/errors.js';
import { now, sleep } from '../../system/clock.js';
import type { Claims, Labels, Resource } from '../engine.js';
import { LABEL } from '../labels.js';
import type { Api, Kind } from './api.js';
import { isRunning } from './containers/status.js';
import type { Context } from './context.js';
import {
  KEY,
  labelsOf,
  metadataOf,
  objectName,
  type Pod,
  selectorOf,
  type Stored,
} from './objects.js';

const VOLUME_SIZE = '1Gi';

/** The objects that stand for each type of resource, with their value of the `type` label. */
const OBJECTS: Record<Resource['type'], [Kind, string][]> = {
  container: [['secrets', 'container']],
  network: [
    ['services', 'network'],
    ['jobs', 'lease'],
  ],
  volume: [
    ['persistentvolumeclaims', 'volume'],
    ['secrets', 'claim'],
    ['secrets', 'note'],
  ],
  image: [],
};

export async function list(
  { api }: Context,
  type: Resource['type'],
  labels: Labels,
): Promise<Resource[]> {
  const selector = (ours: string): string => selectorOf({ ...labels, [KEY.type]: ours });
  const [pods, ...found] = await Promise.all([
    type === 'container'
      ? api.list<Pod>('pods', { labelSelector: selector('container') })
      : undefined,
    ...OBJECTS[type].map(([kind, ours]) => api.listMetadata(kind, selector(ours))),
  ]);
  const running = new Set(pods?.items.filter(isRunning).map(({ metadata }) => metadata.name));
  const resourceOf = (object: Stored): Resource => {
    const { name: id, annotations = {}, creationTimestamp } = object.metadata;
    return {
      type,
      id,
      name: annotations[KEY.name] ?? id,
      labels: labelsOf(object),
      created: Date.parse(creationTimestamp),
      ...(type === 'container' && { running: running.has(id), mark: annotations[KEY.mark] ?? '' }),
    };
  };
  const matches = ({ labels: has }: Resource): boolean =>
    Object.entries(labels).every(([key, value]) => (value ? has[key] === value : key in has));
  return found.flat().map(resourceOf).filter(matches);
}

/** What is kept for reuse belongs to no lease. */
async function sharedMetadata(
  { lease }: Context,
  type: string,
  name: string,
  labels: Labels,
): Promise<object> {
  const owner = labels[LABEL.reuse] ? undefined : await lease.owner(labels);
  return metadataOf(type, { id: objectName(name), name, labels }, owner);
}

export async function createNetwork(
  context: Context,
  name: string,
  labels: Labels,
): Promise<string> {
  const metadata = await sharedMetadata(context, 'network', name, labels);
  await context.api.create('services', { metadata, spec: { clusterIP: 'None' } });
  return objectName(name);
}

export async function createVolume(
  context: Context,
  name: string,
  labels: Labels,
): Promise<string> {
  await context.api.create('persistentvolumeclaims', {
    metadata: await sharedMetadata(context, 'volume', name, labels),
    spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: VOLUME_SIZE } } },
  });
  return objectName(name);
}

/** Resolves when an object that is being deleted is gone. */
export async function untilGone(api: Api, kind: Kind, name: string): Promise<void> {
  const end = now() + api.patience;
  for (
    let pause = 20;
    (await api.get(kind, name))?.metadata.deletionTimestamp;
    pause = Math.min(pause * 1.5, 500)
  ) {
    if (now() > end) {
      throw failure('ENGINE_ERROR', `The cluster is still deleting ${kind}/${name}.`, {
        hint: `"kubectl describe ${kind}/${name}" shows what holds it.`,
      });
    }
    await sleep(pause);
  }
}

/** Removes a network, a volume, a note or a lease. */
export async function removeShared(
  { api }: Context,
  type: Resource['type'],
  id: string,
): Promise<void> {
  if (type === 'network')
    return api.delete(id.startsWith('servicebox-lease-') ? 'jobs' : 'services', id);
  if (type !== 'volume') return;
  await Promise.all([api.delete('persistentvolumeclaims', id), api.delete('secrets', id)]);
  await untilGone(api, 'persistentvolumeclaims', id);
}

/** A claim is an empty Secret. It belongs to its run's lease, so the lock of a vanished machine frees itself. */
export const claimsOf = ({ api, lease }: Context): Claims => ({
  async take(name, labels) {
    const metadata = metadataOf(
      'claim',
      { id: objectName(name), name, labels },
      await lease.owner(labels),
    );
    return labelsOf(await api.create('secrets', { metadata }));
  },
  async drop(name, labels) {
    const held = await api.get('secrets', objectName(name));
    if (held && labelsOf(held)[LABEL.lock] === labels[LABEL.lock])
      await api.delete('secrets', objectName(name), { preconditions: { uid: held.metadata.uid } });
  },
  howToDrop: (name) =>
    `kubectl --namespace ${api.remote.cluster.namespace} delete secret ${objectName(name)}`,
});
