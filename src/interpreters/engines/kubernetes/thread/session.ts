// The official client reads the kubeconfig and gets the credentials. It is an optional peer
// dependency, so these few types stand in for its declarations.
import { existsSync } from 'node:fs';
import { Agent, type RequestOptions } from 'node:https';
import { createRequire } from 'node:module';
import { failure, messageOf } from '../../../../algebra/errors.js';
import { now } from '../../../system/clock.js';

const CLIENT = '@kubernetes/client-node';
const POD_TOKEN = '/var/run/secrets/kubernetes.io/serviceaccount/token';
/** The client runs a credential plugin for every request if the credential names no expiry. */
const CREDENTIAL_LIFE = 30_000;

type Named = { name: string };

interface KubeConfig {
  clusters: Named[];
  users: Named[];
  contexts: (Named & { namespace?: string })[];
  currentContext: string;
  loadFromFile(path: string, options: object): void;
  loadFromCluster(): void;
  getCurrentCluster(): { server: string; proxyUrl?: string } | null;
  applyToHTTPSOptions(options: RequestOptions): Promise<void>;
}

/** Which cluster is wanted. */
export interface Choice {
  /** The absolute paths of kubeconfig files. Without any, the pod's service account is used. */
  readonly files: readonly string[];
  readonly context?: string | undefined;
  readonly namespace?: string | undefined;
}

/** The cluster that a choice led to. */
export interface Cluster extends Choice {
  readonly server: string;
  readonly namespace: string;
}

/** A cluster, and how to log in to it. */
export interface ClusterAccess {
  readonly cluster: Cluster;
  /** The options of a request, with credentials. `fresh` gets those anew. */
  options(fresh?: boolean): Promise<RequestOptions>;
  close(): void;
}

/** Loads a package that the client depends on. */
export const loadBesideClient = <Module>(name: string): Module =>
  createRequire(createRequire(import.meta.url).resolve(CLIENT))(name) as Module;

function isClientInstalled(): boolean {
  try {
    createRequire(import.meta.url).resolve(CLIENT);
    return true;
  } catch {
    return false;
  }
}

async function loadClient(): Promise<new () => KubeConfig> {
  try {
    return ((await import(CLIENT)) as { KubeConfig: new () => KubeConfig }).KubeConfig;
  } catch (cause) {
    const version = parseInt(process.versions.node) < 22 ? '@1' : '';
    throw failure(
      'ENGINE_UNAVAILABLE',
      isClientInstalled()
        ? `${CLIENT} does not load on Node ${process.versions.node}: ${messageOf(cause)}`
        : `The Kubernetes engine needs the package ${CLIENT}, which is not installed.`,
      { hint: `Run: npm install --save-dev ${CLIENT}${version}` },
    );
  }
}

const unavailable = (reason: string, hint: string): Error =>
  failure('ENGINE_UNAVAILABLE', reason, { hint });

/** Merges files as kubectl does, where the first to set something wins. The client's last one wins. */
function readFiles(Config: new () => KubeConfig, files: readonly string[]): KubeConfig {
  const merged = new Config();
  for (const file of files) {
    const one = new Config();
    try {
      one.loadFromFile(file, { onInvalidEntry: 'filter' });
    } catch (error) {
      // The rest of the parser's message quotes the file, which holds secrets.
      const [reason] = messageOf(error).split('\n');
      throw unavailable(
        `The kubeconfig ${file} cannot be read: ${reason}`,
        'Check it with kubectl.',
      );
    }
    merged.currentContext ||= one.currentContext;
    merged.clusters.push(...one.clusters);
    merged.users.push(...one.users);
    merged.contexts.push(...one.contexts);
  }
  return merged;
}

/** Reads the configuration. It sends no request. */
export async function openSession(choice: Choice): Promise<ClusterAccess> {
  const Config = await loadClient();
  const config = readFiles(Config, choice.files);
  if (choice.files.length === 0) {
    if (!process.env.KUBERNETES_SERVICE_HOST || !existsSync(POD_TOKEN)) {
      throw unavailable(
        'There is no kubeconfig, and this process has no service account of a pod.',
        'Set KUBECONFIG, or give the pod a service account whose token is mounted.',
      );
    }
    config.loadFromCluster();
  }
  config.currentContext = choice.context ?? config.currentContext;
  const context = config.contexts.find(({ name }) => name === config.currentContext);
  const { server, proxyUrl } = (context && config.getCurrentCluster()) ?? {};
  if (context === undefined || server === undefined) {
    const names = config.contexts.map(({ name }) => `"${name}"`).join(', ') || 'none';
    throw unavailable(
      config.currentContext
        ? `The kubeconfig has no context "${config.currentContext}" with a cluster.`
        : 'The kubeconfig has no current context.',
      `Name one with the option "context" or SERVICEBOX_KUBERNETES_CONTEXT. It has: ${names}.`,
    );
  }

  const agent = new Agent({ keepAlive: true, maxFreeSockets: 16, noDelay: true });
  async function logIn(): Promise<RequestOptions> {
    const options: RequestOptions = {};
    await config.applyToHTTPSOptions(options).catch((error: unknown) => {
      throw unavailable(
        `The credentials of the context "${config.currentContext}" could not be had: ${messageOf(error).trim()}`,
        'Log in again. "kubectl get pods" must work without a prompt.',
      );
    });
    // The client's own agent opens a connection for each request.
    return proxyUrl || !server?.startsWith('https:') ? options : { ...options, agent };
  }
  let last: { options: Promise<RequestOptions>; until: number } | undefined;
  const namespace = choice.namespace ?? (context.namespace?.trim() || 'default');
  return {
    cluster: { ...choice, context: context.name, namespace, server: server.replace(/\/$/, '') },
    options(fresh) {
      if (fresh || last === undefined || now() > last.until) {
        last = { options: logIn(), until: now() + CREDENTIAL_LIFE };
        last.options.catch(() => (last = undefined));
      }
      return last.options;
    },
    close: () => agent.destroy(),
  };
}
