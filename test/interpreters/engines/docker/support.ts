import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import getPort from 'get-port';
import { afterAll, beforeAll, vi } from 'vitest';
import { withPrefix } from '../../../../src/algebra/image.js';
import { dockerEngine } from '../../../../src/interpreters/engines/docker/index.js';
import type { Connection, ContainerRequest } from '../../../../src/interpreters/engines/engine.js';

export const log = { debug() {}, info() {}, warn() {} };
export const never = new AbortController().signal;
export const transfer = { platform: undefined, signal: never, onProgress() {} };
export const image = (name: string) => withPrefix(name, process.env.SERVICEBOX_IMAGE_PREFIX);
export const BUSYBOX = image('busybox:1.37');
export const unique = () => `t${randomBytes(5).toString('hex')}`;

/** Builds an image, and returns its reference. */
export const buildOn = async (engine: Connection, build, labels, more = {}) => {
  const request = { source: { build }, platform: undefined, pull: 'never', labels } as const;
  return (await engine.image(request, { ...transfer, ...more })).reference;
};

/** The error with which a promise rejects. */
export const rejection = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('It did not reject.')),
    (error) => error,
  );

/** Returns a function that makes folders of files, which go after the file's tests. */
export function useFolders() {
  const made: string[] = [];
  afterAll(() => made.forEach((path) => rmSync(path, { recursive: true, force: true })));
  return (files: Record<string, string> = {}) => {
    const root = mkdtempSync(join(tmpdir(), 'sb-'));
    made.push(root);
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(root, name)), { recursive: true });
      writeFileSync(join(root, name), content, { mode: content.startsWith('#!') ? 0o755 : 0o644 });
    }
    return root;
  };
}

/** A connection for a file's tests. All that carries its labels goes afterwards. */
export function useEngine() {
  const labels = { 'servicebox.app': `docker-${unique()}` };
  const it = {
    labels,
    engine: undefined as unknown as Connection,
    podman: false,
    create: (request: Partial<ContainerRequest> = {}) =>
      it.engine.create({
        name: unique(),
        image: BUSYBOX,
        labels: { ...labels, 'servicebox.run': unique() },
        env: {},
        command: ['sleep', '600'],
        entrypoint: undefined,
        ports: [],
        mounts: [],
        networks: [],
        settings: {},
        ...request,
      }),
    async run(request: Partial<ContainerRequest> = {}) {
      const id = await it.create(request);
      await it.engine.start(id);
      return id;
    },
    /** All that a container writes until it ends. */
    async output(request: Partial<ContainerRequest>) {
      const id = await it.run(request);
      await it.engine.wait(id, never);
      return it.logs(id);
    },
    async sh(id: string, script: string) {
      const { stdout, stderr } = await it.engine.exec(id, ['sh', '-c', script], {});
      return (stdout + stderr).trim();
    },
    async logs(id: string, request = {}) {
      let text = '';
      await it.engine.logs(id, request, (more) => (text += more));
      return text;
    },
    port: async (containerPort: number) => ({
      containerPort,
      protocol: 'tcp' as const,
      hostPort: await getPort(),
      bind: it.engine.info.bind,
    }),
  };
  beforeAll(async () => {
    it.engine = await dockerEngine().connect({ log });
    it.podman = it.engine.info.description.startsWith('Podman');
    await it.engine.image(
      { source: BUSYBOX, platform: undefined, pull: 'missing', labels },
      transfer,
    );
  });
  afterAll(async () => {
    for (const type of ['container', 'network', 'volume'] as const) {
      const all = await it.engine.list(type, labels);
      await Promise.all(all.map(({ id }) => it.engine.remove(type, id)));
    }
    const removeImages = async () => {
      const images = await it.engine.list('image', labels);
      for (const { id } of images.sort((a, b) => b.created - a.created))
        await it.engine.remove('image', id);
    };
    await vi.waitFor(removeImages, { timeout: 30_000, interval: 500 });
    await it.engine.close();
  });
  return it;
}
