// Run by scripts/test-wine, in Node for Windows. A real Docker is behind the pipe docker_engine.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { dockerEngine, runner, service } from 'servicebox';

assert.equal(process.platform, 'win32');

const tool = service({
  name: 'tool',
  containers: [{ image: 'busybox:1.37', command: ['sleep', '600'] }],
});

/** Sets the service up, calls a function with its control, and returns what was logged. */
async function withTool(engine, body) {
  const lines = [];
  const note = (_, line) => void lines.push(line);
  const logger = { debug: note, info: note, warn: note };
  const box = runner({ app: 'wine', services: [tool], engine, logger });
  await box.use(() => body(box.control(tool)));
  return lines.join('\n');
}

test('the usual pipe is found, and commands run over it', async () => {
  const log = await withTool(undefined, async ({ exec }) => {
    const failed = await exec(['sh', '-c', 'echo out; echo err >&2; exit 3']);
    assert.deepEqual([failed.exitCode, failed.stdout, failed.stderr], [3, 'out\n', 'err\n']);
    for (const input of ['', 'é\r\nno end of line', 'x'.repeat(300_000)])
      assert.equal((await exec(['cat'], { input })).stdout, input);
    assert.equal((await exec(['sh', '-c', 'sleep 2; echo late'])).stdout, 'late\n');
  });
  assert.match(log, /using Docker .* at npipe:\/\/\/\/\.\/pipe\/docker_engine/);
});

test('DOCKER_HOST names a pipe', async (context) => {
  context.after(() => delete process.env.DOCKER_HOST);
  process.env.DOCKER_HOST = 'npipe:////./pipe/docker_engine';
  assert.match(await withTool(undefined, () => {}), /DOCKER_HOST, npipe:.*: found/);
});

test('a pipe that is missing is named, and no other is tried', async () => {
  const engine = dockerEngine({ host: 'npipe:////./pipe/absent' });
  await assert.rejects(withTool(engine, assert.fail), {
    code: 'ENGINE_UNAVAILABLE',
    message: /pipe\/absent/,
  });
});
