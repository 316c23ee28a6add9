import { type ErrorCode, failure, isServiceboxError } from '../../../algebra/errors.js';
import { scaled } from '../../system/clock.js';
import type { Stored } from './objects.js';
import type { Problem } from './thread/main.js';
import type { Remote } from './thread/remote.js';
import type { Cluster } from './thread/session.js';

const GROUPS = {
  pods: 'api/v1',
  secrets: 'api/v1',
  services: 'api/v1',
  persistentvolumeclaims: 'api/v1',
  events: 'api/v1',
  endpoints: 'api/v1',
  jobs: 'apis/batch/v1',
  endpointslices: 'apis/discovery.k8s.io/v1',
} as const;

/** The kinds of object that are used, as the API's paths spell them. */
export type Kind = keyof typeof GROUPS;

type Query = Readonly<Record<string, string | number | boolean | undefined | readonly string[]>>;

/** A list's items, and the version from which a watch goes on. */
export interface List<A> {
  readonly items: A[];
  readonly metadata: { readonly resourceVersion: string };
}

/** The objects of one namespace. Each call is repeated while the server is away or busy. */
export interface Api {
  readonly remote: Remote;
  /** The scaled milliseconds for which a request may go unanswered. */
  readonly patience: number;
  pathOf(kind: Kind, name?: string, query?: Query): string;
  /** For `catch`: turns the thread's problem into an error. `what` completes "The cluster could not …". */
  explain(what: string): (error: unknown) => never;
  get<A extends Stored>(kind: Kind, name: string): Promise<A | undefined>;
  list<A>(
    kind: Kind,
    query: Query,
    options?: { unref?: boolean; signal?: AbortSignal },
  ): Promise<List<A>>;
  /** Lists only the objects' metadata, so that no Secret's data is sent. */
  listMetadata(kind: Kind, labelSelector: string): Promise<Stored[]>;
  /** Resolves with the object that then has the name, which may have been there already. */
  create<A extends Stored>(
    kind: Kind,
    object: { metadata: object; [field: string]: unknown },
  ): Promise<A>;
  patch(kind: Kind, name: string, changes: object): Promise<void>;
  /** An object that is gone, or that fails the options' preconditions, is no error. */
  delete(kind: Kind, name: string, options?: object): Promise<void>;
}

const statuses = new WeakMap<object, number>();

/** The status with which the API server refused, if that is what an error is about. */
export const statusOf = (error: unknown): number | undefined => statuses.get(error as object);

/** For `catch`: turns a refusal with one of these statuses into `undefined`. */
export const ifStatus =
  (...expected: number[]) =>
  (error: unknown): undefined => {
    if (expected.includes(statusOf(error) ?? 0)) return undefined;
    throw error;
  };

const HINTS: [RegExp, string][] = [
  [
    /exceeded quota/,
    'Lower the limits of its containers, wait for other runs, or raise the ResourceQuota.',
  ],
  [
    /failed quota/,
    'The ResourceQuota asks for limits. Set the limits of each container, or give the namespace a LimitRange.',
  ],
  [
    /violates PodSecurity/,
    'Pods pass the baseline level unless they set privileged or capAdd. Use a namespace that allows what they need.',
  ],
  [
    /^namespaces ".*" not found/,
    'Create it, or name another with the option "namespace" or SERVICEBOX_KUBERNETES_NAMESPACE.',
  ],
  [
    /cannot \w+ resource/,
    'Give it the Role that the page "Kubernetes" of the docs of servicebox shows.',
  ],
];

/** The error for a problem that the thread reported. */
export function errorOf(error: unknown, what: string, cluster?: Cluster): unknown {
  if (isServiceboxError(error) || typeof (error as Problem | undefined)?.explained !== 'boolean')
    return error;
  const { message, code, status, explained } = error as Problem;
  if (explained) return failure(code as ErrorCode, message);
  const where = cluster ? `The cluster at ${cluster.server}` : 'The cluster';
  if (status === undefined) {
    return failure('ENGINE_UNAVAILABLE', `${where} could not be asked to ${what}: ${message}`, {
      hint: 'Check that "kubectl get pods" works with the same context.',
    });
  }
  const made =
    status === 401
      ? failure(
          'ENGINE_UNAVAILABLE',
          `${where} does not accept the credentials of the context "${cluster?.context}".`,
          { hint: 'Log in again.' },
        )
      : failure('ENGINE_ERROR', `The cluster could not ${what}: ${message}`, {
          hint: HINTS.find(([words]) => words.test(message))?.[1],
        });
  statuses.set(made, status);
  return made;
}

const METADATA_ONLY = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1';

/** `timeout` is in unscaled milliseconds. */
export function apiOver(remote: Remote, timeout: number): Api {
  const patience = scaled(timeout);
  const explain =
    (what: string) =>
    (error: unknown): never => {
      throw errorOf(error, what, remote.cluster);
    };
  const pathOf: Api['pathOf'] = (kind, name, query = {}) => {
    const pairs = Object.entries(query).flatMap(([key, value]) =>
      [value ?? []].flat().map((each): [string, string] => [key, String(each)]),
    );
    const path = `/${GROUPS[kind]}/namespaces/${remote.cluster.namespace}/${kind}`;
    return (
      path +
      (name ? `/${name}` : '') +
      (pairs.length > 0 ? `?${String(new URLSearchParams(pairs))}` : '')
    );
  };
  const send = <A>(
    what: string,
    method: string,
    path: string,
    more?: object,
    options?: object,
  ): Promise<A> =>
    remote
      .call('request', { method, path, patience, ...more }, options)
      .catch(explain(what)) as Promise<A>;
  const get = <A>(kind: Kind, name: string): Promise<A | undefined> =>
    send<A>(`read ${kind}/${name}`, 'GET', pathOf(kind, name)).catch(ifStatus(404));

  return {
    remote,
    patience,
    pathOf,
    explain,
    get,
    list: (kind, query, options) =>
      send(`list ${kind}`, 'GET', pathOf(kind, '', query), {}, options),
    async listMetadata(kind, labelSelector) {
      const path = pathOf(kind, '', { labelSelector });
      const headers = { accept: METADATA_ONLY };
      return (
        (await send<{ items: Stored[] | null }>(`list ${kind}`, 'GET', path, { headers })).items ??
        []
      );
    },
    async create<A>(kind: Kind, body: { metadata: object }) {
      const { name } = body.metadata as { name: string };
      for (let attempt = 1; ; attempt++) {
        const made = send<A>(`create ${kind}/${name}`, 'POST', pathOf(kind), { body });
        // A 409 also comes when two creates update a quota at once, and then the name is still free.
        const found =
          (await (attempt < 10 ? made.catch(ifStatus(409)) : made)) ?? (await get<A>(kind, name));
        if (found) return found;
      }
    },
    patch: (kind, name, body) =>
      send(`change ${kind}/${name}`, 'PATCH', pathOf(kind, name), { body }),
    delete: (kind, name, options) =>
      send<undefined>(`delete ${kind}/${name}`, 'DELETE', pathOf(kind, name), {
        body: { propagationPolicy: 'Background', ...options },
      }).catch(ifStatus(404, 409)),
  };
}
