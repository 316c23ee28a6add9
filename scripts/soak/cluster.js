// The soak's view of a cluster's current namespace. `exec` needs kubectl.
import { execFile } from 'node:child_process';
import { get } from 'node:https';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { KubeConfig } from '@kubernetes/client-node';

const config = new KubeConfig();
config.loadFromDefault();
const { namespace = 'default' } = config.getContextObject(config.getCurrentContext());
const options = {};
await config.applyToHTTPSOptions(options);
options.agent.keepAlive = true;
options.headers = {
  ...options.headers,
  Accept: 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1,application/json',
};

const GROUPS = {
  'api/v1': ['pods', 'secrets', 'services', 'endpoints', 'persistentvolumeclaims', 'configmaps'],
  'apis/batch/v1': ['jobs'],
  'apis/discovery.k8s.io/v1': ['endpointslices'],
};

const ask = (path) =>
  new Promise((resolve, reject) => {
    get(`${config.getCurrentCluster().server}/${path}`, options, resolve).on('error', reject);
  }).then(json);

/** For how many milliseconds things may stay after whoever removes them has ended. The cluster's garbage collector removes some. */
export const lag = 60_000;

/** One process forwards a kept container's port, and its end closes the connections of the others. */
export const sharesPorts = false;

export const name = async () => `Kubernetes ${(await ask('version')).gitVersion}`;

/** The objects of an app, or all that the namespace has and the cluster's volumes. */
export async function things(app) {
  const query = app === undefined ? '' : `?labelSelector=servicebox.app=${app}`;
  const lists = Object.entries(GROUPS).flatMap(([group, types]) =>
    types.map((type) => [type, `${group}/namespaces/${namespace}/${type}${query}`]),
  );
  if (app === undefined) lists.push(['persistentvolumes', 'api/v1/persistentvolumes']);
  const found = lists.map(
    async ([type, path]) =>
      (await ask(path)).items?.map(({ metadata: { name, labels, annotations = {} } }) => ({
        type,
        name,
        labels: { ...labels, ...JSON.parse(annotations['servicebox.labels'] ?? '{}') },
        starting: annotations['servicebox.mark'] === 'starting',
      })) ?? [],
  );
  return (await Promise.all(found)).flat();
}

/** The cache stands aside on a cluster. */
export const images = async () => [];

/** The output of a command in an app's one container. */
export async function exec(app, command) {
  const pod = (await things(app)).find(({ type }) => type === 'pods');
  return (await promisify(execFile)('kubectl', ['exec', pod.name, '--', ...command])).stdout;
}
