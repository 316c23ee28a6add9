import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';

const script = (name: string) => fileURLToPath(new URL(`../../scripts/${name}`, import.meta.url));

function start([program, ...args]: string[], options: object = {}) {
  const child = spawn(program!, args, options);
  onTestFinished(() => void child.kill());
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const ended = once(child, 'close').then(([status]) => ({ status, ...output }));
  return { child, ended, firstLine: once(child.stdout, 'data').then(([line]) => `${line}`.trim()) };
}

const withEngine = (shell: string) =>
  start([script('with-engine'), 'docker', '--images', 'busybox', 'bash', '-c', shell]);

function socketOfOurOwn() {
  const folder = mkdtempSync(join(tmpdir(), 'ensure-engine-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const socket = join(folder, 'engine.sock');
  return { folder, socket, env: { PATH: process.env.PATH, DOCKER_HOST: `unix://${socket}` } };
}

test('two runs get an engine each, with their input, signals and exit status', async () => {
  const reader = withEngine('echo "$DOCKER_HOST"; read -r status; exit "$status"');
  const sleeper = withEngine(
    'trap "exit 42" INT; echo "$DOCKER_HOST"; while :; do sleep 0.1; done',
  );
  expect(await reader.firstLine).not.toBe(await sleeper.firstLine);
  reader.child.stdin.end('7\n');
  sleeper.child.kill('SIGINT');
  expect([(await reader.ended).status, (await sleeper.ended).status]).toEqual([7, 42]);
});

test('a killed run leaves no engine, container or command running', async () => {
  const { child, firstLine } = withEngine(`
    id=$(docker run -d standin.test/busybox:1.37 sleep 600)
    folder=$(dirname "\${DOCKER_HOST#unix://}")
    echo "$$ $(cat "$folder/pid") $(docker inspect -f '{{.State.Pid}}' "$id")"
    exec sleep 600`);
  const pids = (await firstLine).split(' ');
  expect(pids).toHaveLength(3);
  child.kill('SIGKILL');
  const running = async () =>
    (await start(['ps', '-o', 'stat=', '-p', pids.join()]).ended).stdout.match(/^[^Z]/gm);
  await expect.poll(running, { timeout: 90_000, interval: 250 }).toBeNull();
});

test('ensure-engine uses an engine that answers, with no image prefix', async () => {
  const { socket, env } = socketOfOurOwn();
  const server = createServer((_, response) => response.end('OK')).listen(socket);
  onTestFinished(() => void server.close());
  const command = ['sh', '-c', 'echo "[$SERVICEBOX_IMAGE_PREFIX]"; exit 3'];
  const { ended } = start([script('ensure-engine'), '--images', 'redis', ...command], { env });
  expect(await ended).toEqual({ status: 3, stdout: '[]\n', stderr: '' });
});

test('ensure-engine tells a user who is not root how to get an engine', async () => {
  const { folder, env } = socketOfOurOwn();
  chmodSync(folder, 0o755);
  copyFileSync(script('ensure-engine'), join(folder, 'ensure-engine'));
  const { ended } = start(['./ensure-engine', 'echo', 'ran'], { env, cwd: folder, uid: 65534 });
  expect(await ended).toMatchObject({ status: 1, stdout: '' });
  expect((await ended).stderr).toContain('No container engine answers');
});
