import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { tempFolder } from '../../../support/harness.js';

// These tests change the cluster's namespaces and roles, so they run only on a private one.
if (process.env.SERVICEBOX_TEST_ENGINE !== 'kubernetes')
  throw new Error('Run these with "npm run test:kubernetes".');

export const ROOT = fileURLToPath(new URL('../../../../', import.meta.url));
export const OWNER = fileURLToPath(new URL('fixtures/owner.js', import.meta.url));
export const PATIENTLY = { timeout: 90_000, interval: 500 };

/** Runs kubectl as the administrator, with `input` as a list of manifests. */
export const kubectl = (words: string, ...input: object[]) =>
  new Promise<string>((resolve, reject) => {
    const child = execFile('kubectl', words.split(' '), (error, stdout) =>
      error ? reject(error) : resolve(stdout.trim()),
    );
    child.stdin!.end(input.map((each) => stringify(each)).join('---\n'));
  });

/** All that runs have in a namespace, including what only serves a container. */
export const objectsIn = (namespace: string) =>
  kubectl(
    `get pods,secrets,services,endpointslices,pvc,jobs -n ${namespace} -l servicebox.app -o name`,
  );

/** The Role that the docs give. */
export const documentedRole = () =>
  parse(/```yaml\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/kubernetes.md'), 'utf8'))![1]!);

/** A new namespace that enforces the baseline level, with a service account `tests` that has only a Role. */
export async function newNamespace({ role = documentedRole(), objects = [] as object[] } = {}) {
  const name = `test-${randomBytes(4).toString('hex')}`;
  const labels = { 'pod-security.kubernetes.io/enforce': 'baseline' };
  const binding = {
    apiVersion: 'rbac.authorization.k8s.io/v1',
    kind: 'RoleBinding',
    metadata: { name: 'tests' },
    roleRef: { kind: 'Role', name: 'servicebox' },
    subjects: [{ kind: 'ServiceAccount', name: 'tests', namespace: name }],
  };
  const account = { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'tests' } };
  const namespace = { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } };
  await kubectl(
    `create --validate=false -n ${name} -f -`,
    namespace,
    account,
    role,
    binding,
    ...objects,
  );
  const token = await kubectl(`create token tests -n ${name}`);
  const kubeconfig = kubeconfigWith({ user: { token }, namespace: name });
  return { name, token, kubeconfig };
}

/** Writes a kubeconfig for the test cluster with some parts changed. */
export function kubeconfigWith({
  user,
  namespace,
  cluster,
}: {
  user?: object;
  namespace?: string;
  cluster?: object;
}) {
  const config = parse(readFileSync(process.env.KUBECONFIG!, 'utf8'));
  if (user) config.users[0].user = user;
  config.contexts[0].context.namespace = namespace;
  Object.assign(config.clusters[0].cluster, cluster);
  const path = join(tempFolder(), 'kubeconfig');
  writeFileSync(path, stringify(config));
  return path;
}

/** Starts Node on the built package. The process is killed when the test ends. */
export function node(words: string[], env: object = {}, cwd = ROOT) {
  const child = spawn(process.execPath, words, { cwd, env: { ...process.env, ...env } });
  let output = '';
  for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (output += text));
  const ended = new Promise<{ code: number | null; output: string }>((resolve) =>
    child.on('close', (code) => resolve({ code, output })),
  );
  onTestFinished(() => void child.kill('SIGKILL'));
  async function said(pattern: RegExp) {
    await expect.poll(() => output, { timeout: 90_000 }).toMatch(pattern);
    return pattern.exec(output)![1]!;
  }
  return { child, ended, said };
}

export const textAt = async (url: string) =>
  (await fetch(url, { headers: { connection: 'close' } })).text();
