import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import type { Path } from '../../../algebra/container.js';
import type { Json } from '../../../algebra/data.js';
import { failure } from '../../../algebra/errors.js';
import { duration, fields, matching, path } from '../../../algebra/validation/rules.js';
import { scaled } from '../../system/clock.js';
import { pathOf } from '../../system/files.js';
import { lazy } from '../../system/lazy.js';
import { attempt } from '../../system/processes/table.js';
import type { ConnectContext, Connection, Engine } from '../engine.js';
import { LABEL } from '../labels.js';
import { type Api, apiOver, errorOf } from './api.js';
import { connectionTo } from './connection.js';
import type { Context } from './context.js';
import { createLease } from './lease.js';
import { checkRights } from './rights.js';
import { openRemote } from './thread/remote.js';
import type { Choice } from './thread/session.js';

/** Options of `kubernetesEngine`. With none, it uses the cluster and the namespace that kubectl would. */
export interface KubernetesEngineOptions {
  /** A kubeconfig file. Default: `KUBECONFIG`, then `~/.kube/config`, then the pod's service account. */
  readonly kubeconfig?: Path;
  /** Default: `SERVICEBOX_KUBERNETES_CONTEXT`, or the current context. */
  readonly context?: string;
  /** It must exist. Default: `SERVICEBOX_KUBERNETES_NAMESPACE`, or the context's. */
  readonly namespace?: string;
  /** Default: `direct` with a pod's service account, and `forwarded` with a kubeconfig. */
  readonly endpoints?: 'forwarded' | 'direct';
  /** The cluster's DNS domain. Default: the pod's own, or `cluster.local`. */
  readonly clusterDomain?: string;
  /** Milliseconds for which a pod may fit on no node. Raise it where nodes are added on demand. Default: 3 seconds. */
  readonly schedulingTimeout?: number;
  /** Milliseconds for which the cluster may be away, or take to start a pod besides pulling. Default: 2 minutes. */
  readonly timeout?: number;
}

/** All that a connection is made from. With `server`, it is the watchdog's handle. */
interface Target extends Choice, Omit<KubernetesEngineOptions, 'kubeconfig'> {
  readonly server?: string;
}

const DEFAULT_TIMEOUT = 120_000;
const SCHEDULING_TIMEOUT = 3000;
const GREETING_PATIENCE = 20_000;
/** Version 1.30 can end a command's input, and 1.31 can forward a port over a WebSocket. */
const OLDEST_MINOR = 31;

const namespaceRule = matching('the name of a namespace', /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/);
const optionsRule = fields({
  kubeconfig: (value, at) =>
    path(typeof value === 'object' && value && 'href' in value ? value.href : value, at),
  context: matching('a string that is not empty', /\S/),
  namespace: namespaceRule,
  endpoints: matching("'forwarded' or 'direct'", /^(forwarded|direct)$/),
  clusterDomain: matching('a domain such as cluster.local', /^[a-z\d-]+(\.[a-z\d-]+)*$/),
  schedulingTimeout: duration,
  timeout: duration,
});

/**
 * A Kubernetes cluster, version 1.31 or later. It needs the package `@kubernetes/client-node`.
 * Making one does no I/O.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { kubernetesEngine } from 'servicebox/kubernetes';
 * import { postgres } from 'servicebox/services';
 *
 * const engine = kubernetesEngine({ context: 'ci', namespace: 'tests' });
 * const box = runner({ app: 'shop', services: [postgres()], engine });
 * ```
 */
export function kubernetesEngine(options: KubernetesEngineOptions = {}): Engine {
  const problems = optionsRule(options, 'options');
  if (problems.length > 0)
    throw failure('INVALID_SPEC', 'The options of kubernetesEngine() are not valid:', { problems });
  return { kind: 'kubernetes', connect: async (asking) => connect(targetOf(options), asking) };
}

/** The cluster of a connection's `info.handle`, in any process. */
export const kubernetesEngineFromHandle = (handle: Json): Engine => ({
  kind: 'kubernetes',
  connect: (asking) => connect(handle as unknown as Target, asking),
});

function targetOf({ kubeconfig, ...options }: KubernetesEngineOptions): Target {
  const { KUBECONFIG, SERVICEBOX_KUBERNETES_CONTEXT, SERVICEBOX_KUBERNETES_NAMESPACE } =
    process.env;
  const named =
    kubeconfig === undefined ? (KUBECONFIG ?? '').split(delimiter).filter(Boolean) : [kubeconfig];
  const files = (named.length > 0 ? named : [join(homedir(), '.kube', 'config')])
    .map(pathOf)
    .filter(existsSync);
  // Another cluster must never stand in for the one that was named.
  if (named.length > 0 && files.length === 0)
    throw failure('ENGINE_UNAVAILABLE', `The kubeconfig ${named.join(delimiter)} does not exist.`);
  const namespace = options.namespace ?? (SERVICEBOX_KUBERNETES_NAMESPACE || undefined);
  const [problem] =
    namespace === undefined ? [] : namespaceRule(namespace, 'SERVICEBOX_KUBERNETES_NAMESPACE');
  if (problem) throw failure('INVALID_SPEC', problem);
  return {
    ...options,
    files,
    namespace,
    context: options.context ?? (SERVICEBOX_KUBERNETES_CONTEXT || undefined),
  };
}

/** Asks for the cluster's version, and throws if it is of no use. */
async function greet(api: Api, signal: AbortSignal | undefined): Promise<string> {
  const patience = Math.min(api.patience, scaled(GREETING_PATIENCE));
  const request = {
    method: 'GET',
    path: '/version',
    patience,
    outage: Math.min(patience, scaled(1000)),
  };
  const { gitVersion = '' } = (await api.remote
    .call('request', request, { signal })
    .catch(api.explain('say its version'))) as { gitVersion?: string };
  const [, version, minor] = /^v(1\.(\d+)\.\d+)/.exec(gitVersion) ?? [];
  if (Number(minor) >= OLDEST_MINOR) return version!;
  throw failure(
    'ENGINE_UNAVAILABLE',
    `The cluster has version ${gitVersion || 'unknown'}, and Kubernetes 1.${OLDEST_MINOR} or later is needed.`,
  );
}

const ownClusterDomain = (): string | undefined =>
  /^search .*?\ssvc\.(\S+?)\.?(\s|$)/m.exec(
    attempt(() => readFileSync('/etc/resolv.conf', 'utf8')) ?? '',
  )?.[1];

async function connect(target: Target, { signal, log, run }: ConnectContext): Promise<Connection> {
  const { files, timeout = DEFAULT_TIMEOUT, schedulingTimeout = SCHEDULING_TIMEOUT } = target;
  const inPod = files.length === 0;
  const direct = (target.endpoints ?? (inPod ? 'direct' : 'forwarded')) === 'direct';
  const remote = await openRemote(
    { files, context: target.context, namespace: target.namespace },
    signal,
  ).catch((error: unknown) => {
    throw errorOf(error, 'connect');
  });
  const { server, namespace } = remote.cluster;
  try {
    if (target.server !== undefined && target.server !== server)
      throw failure(
        'ENGINE_UNAVAILABLE',
        `The run's context no longer names the cluster at ${target.server}.`,
      );
    const api = apiOver(remote, timeout);
    const [version] = await Promise.all([
      greet(api, signal),
      run && checkRights(api, direct, signal),
    ]);
    const domain = `${namespace}.svc.${target.clusterDomain ?? (inPod ? ownClusterDomain() : undefined) ?? 'cluster.local'}`;
    const closing = new AbortController();
    const context: Context = {
      api,
      log,
      direct,
      domain,
      schedulingTimeout,
      lease: createLease(api, run?.id, log),
      ownsRun: run !== undefined,
      closed: closing.signal,
      foreignServices: lazy(async () => {
        const services = await api.listMetadata('services', `!${LABEL.app}`);
        return new Set(services.map(({ metadata }) => metadata.name));
      }),
      watches: new Map(),
      pendingFiles: new Map(),
      unremoved: new Set(),
      forwards: new Map(),
    };
    const handle = { format: 1, kind: 'kubernetes', ...target, ...remote.cluster };
    const info = {
      description: `Kubernetes ${version} at ${server.replace(/\/\/[^/]*@/, '//')}, namespace ${namespace}`,
      host: direct ? domain : '127.0.0.1',
      bind: direct ? '0.0.0.0' : '127.0.0.1',
      sharesPorts: !direct,
      sharesFiles: false,
      forwardsPorts: !direct,
      entersByLoopback: true,
      handle: JSON.parse(JSON.stringify(handle)) as Json,
    };
    return connectionTo(context, info, () =>
      closing.abort(failure('ABORTED', 'The connection to the cluster is closed.')),
    );
  } catch (error) {
    await remote.close();
    throw error;
  }
}
