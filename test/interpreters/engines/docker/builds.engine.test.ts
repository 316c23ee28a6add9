import { symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import type { Build } from '../../../../src/algebra/container.js';
import { rejection, buildOn, unique, useEngine, useFolders } from './support.js';

const it = useEngine();
const folder = useFolders();
const build = (spec: Build, more = {}) => buildOn(it.engine, spec, it.labels, more);
const sh = (image: string, script: string) => it.output({ image, command: ['sh', '-c', script] });
const oldContainerdStore = process.env.SERVICEBOX_TEST_ENGINE === 'docker-26-containerd';
afterEach(() => vi.unstubAllEnvs());

test('builds a context as .dockerignore says, and again only when it changes', async () => {
  const context = folder({
    Dockerfile:
      'ARG TAG=1.37\nFROM busybox:$TAG AS app\nARG WORD\nENV WORD=$WORD\nCOPY . /app\nFROM absent.test/never\n',
    '.dockerignore': '.dockerignore\nDockerfile\nskipped\n!skipped/kept\n*.log\n',
    'skipped/kept': '',
    'skipped/gone': '',
    'a.log': '',
    'B.LOG': 'one',
  });
  symlinkSync('B.LOG', join(context, 'link'));
  const steps: string[] = [];
  const spec = { context, args: { WORD: 's3cret &$x', UNSET: undefined }, target: 'app' };
  const onProgress = (step: string) => steps.push(step);
  const first = await build(spec, { onProgress });
  // BuildKit keeps in an uploaded context the Dockerfile that it is given.
  const script =
    'cd /app; echo "$WORD"; readlink link; find . -type f ! -name .servicebox.Dockerfile | sort';
  expect(await sh(first, script)).toBe('s3cret &$x\nB.LOG\n./B.LOG\n./skipped/kept\n');
  expect(steps.join()).toContain('COPY . /app');
  const { labels } = (await it.engine.inspectImage(first))!;
  expect(labels).toMatchObject({ ...it.labels, 'servicebox.build': expect.any(String) });
  expect(JSON.stringify(labels)).not.toContain('s3cret');

  steps.length = 0;
  writeFileSync(join(context, 'a.log'), 'ignored');
  utimesSync(join(context, 'B.LOG'), 1, 1);
  expect(await build(spec, { onProgress })).toBe(first);
  expect(steps).toEqual([]);
  writeFileSync(join(context, 'B.LOG'), 'two');
  expect(await sh(await build(spec), 'cat /app/link')).toBe('two');
});

test("a failure shows its step's output", async () => {
  const inline = `FROM busybox:1.37\nRUN echo $((6 * 7))-out; echo $((6 * 8))-err >&2; exit 9 # ${unique()}`;
  const error = await rejection(build({ inline }));
  expect(error.code).toBe('BUILD_FAILED');
  for (const part of ['42-out', '48-err', 'exit 9']) expect(error.message).toContain(part);
});

test.each([
  ['a missing context', { context: '/no/such/folder' }, '/no/such/folder'],
  ['a faulty Dockerfile', { inline: 'FROM busybox:1.37\nCOPPY a b' }, /COPPY/i],
  ['an unknown target', { inline: 'FROM busybox:1.37', target: 'nowhere' }, 'nowhere'],
])('%s is named', async (_, spec, words) => {
  const error = await rejection(build(spec));
  expect(error.code).toBe('BUILD_FAILED');
  expect(error.message).toMatch(words);
});

test("BuildKit's syntax works", async () => {
  const inline = `FROM busybox:1.37\nRUN --mount=type=tmpfs,target=/m echo ${unique()} >/m/x && echo mounted >/result`;
  if (oldContainerdStore)
    expect((await rejection(build({ inline }))).message).toContain('Docker 27.5');
  else expect(await sh(await build({ inline }), 'cat /result')).toBe('mounted\n');
  if (it.podman) return;
  vi.stubEnv('DOCKER_BUILDKIT', '0');
  expect((await rejection(build({ inline }))).message).toContain(
    'RUN --mount, which needs BuildKit',
  );
});

test('here-documents work, or the message says what they need', async () => {
  const inline = 'FROM busybox:1.37\nCOPY <<END /result\nfrom here\nEND\n';
  const outcome = await build({ inline }).then(
    (image) => sh(image, 'cat /result'),
    (error) => error.message,
  );
  expect(outcome).toMatch(
    /^from here\n$|BuildKit's syntax \(a here-document\)|27\.5.*without a here-document/,
  );
});

test('an abort ends a build, and leaves no container of its step', async () => {
  const controller = new AbortController();
  const marker = unique();
  const onProgress = (step: string) =>
    step.includes(marker) && setTimeout(() => controller.abort(), 700);
  // Podman lets a step run to its end, whoever has hung up.
  const seconds = it.podman ? 2 : 600;
  const inline = `FROM busybox:1.37\nLABEL step=${marker.toUpperCase()}\nRUN sleep ${seconds} # ${marker}`;
  const error = await rejection(build({ inline }, { signal: controller.signal, onProgress }));
  expect(error).toBe(controller.signal.reason);
  expect(await it.engine.list('container', { step: marker.toUpperCase() })).toEqual([]);
});

test('builds succeed while other images are removed', async () => {
  // Podman refuses some of these builds and inspections at first. `ENV` makes a sibling of the base.
  const rounds = it.podman ? 10 : 1;
  const lane = async () => {
    for (let round = 0; round < rounds; round++) {
      const inline = `FROM busybox:1.37\nENV A=${unique()}\nRUN echo $A >/a\nRUN echo b >/b`;
      const built = await it.engine.inspectImage(await build({ inline }));
      expect(built?.labels).toMatchObject(it.labels);
      await it.engine.remove('image', built!.id);
    }
  };
  await Promise.all([lane(), lane(), lane()]);
});
