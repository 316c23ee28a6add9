import { execFileSync } from 'node:child_process';
import { dockerEngine } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { connected, resourcesOf, uniqueApp } from '../support/harness.js';
import { BUSYBOX, SERVE } from '../support/specs.js';
import { CLI, project } from './support.js';

const HOSTILE = `it's "$(touch pwned)" \`x\`\n\\ é`;

function shop() {
  const app = uniqueApp();
  const made = project({
    'servicebox.config.ts': `
      import { job, runner, service } from 'servicebox';
      const web = service({
        name: 'web',
        containers: [{
          image: { build: { inline: 'FROM ${BUSYBOX}\\nENV BUILT=1' } },
          command: ['sh', '-c', 'echo one; echo two; ${SERVE}'],
          ports: { http: 8080 },
          stopSignal: 'SIGKILL',
        }],
        provides: ({ ports: { http } }) => ({
          url: 'http://me:hunter2@' + http.host + ':' + http.port,
          note: ${JSON.stringify(HOSTILE)},
        }),
        init: { key: [], run() {} },
      });
      const seed = job({ name: 'seed', dependsOn: [web], container: { image: '${BUSYBOX}', command: ['echo', 'seeded'] } });
      export default runner({ app: '${app}', services: [seed] });`,
  });
  const left = () => resourcesOf(dockerEngine(), app);
  onTestFinished(() => void execFileSync(process.execPath, [CLI, 'prune', '--all', '--app', app]));
  return { ...made, app, left };
}

test('up, ps, logs, env and down follow one stack', async () => {
  const { cli, start, left, app } = shop();
  expect(await cli('env')).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('servicebox up'),
  });

  const up = await cli('up');
  expect(up.status, up.stderr).toBe(0);
  expect(up.stdout).toMatch(/^web {2}http {2}\S+ {2}http:\/\/me:\*\*\*@/);

  const rows = JSON.parse((await cli('ps', '--json')).stdout);
  expect(rows).toMatchObject([
    { service: 'seed', status: 'exited', exitCode: 0, kept: true },
    { service: 'web', status: 'running', ports: [{ containerPort: 8080 }] },
  ]);
  const { host, port } = rows[1].ports[0];
  expect(await (await fetch(`http://${host}:${port}`)).text()).toBe('hello\n');
  expect((await cli('ps', '--app', app)).stdout).toContain(`${host}:${port}->8080/tcp`);

  expect((await cli('logs')).stdout).toBe('seed | seeded\nweb  | one\nweb  | two\n');
  expect((await cli('logs', 'web', '--tail', '1')).stdout).toBe('two\n');
  expect((await cli('logs', 'wob')).stderr).toContain('Did you mean "web"?');

  const show = `eval "$("$0" "$1" env)"; printf '%s|%s' "$WEB_HOSTPORT_FOR_8080" "$WEB_NOTE"`;
  expect((await start('sh', ['-c', show, process.execPath, CLI])).stdout).toBe(
    `${port}|${HOSTILE}`,
  );

  const following = cli('logs', 'web', '--follow');
  await following.said('two');
  expect((await cli('down')).stdout).toBe('Removed 2 containers, 1 network.\n');
  expect((await following).status).toBe(0);
  expect(await left()).toEqual([]);
  expect((await cli('down')).stdout).toBe('Nothing to remove.\n');
});

test('prune clears cached state and built images, and spares a live run', async () => {
  const { cli, left, app } = shop();
  const images = () => connected(dockerEngine(), (c) => c.list('image', { 'servicebox.app': app }));
  const running = cli('run', '--cache', '--', 'sh', '-c', 'echo waiting; exec sleep 600');
  await running.said('waiting');
  expect((await cli('prune', '--all', '--app', app)).stderr).toContain('still needs');
  expect((await left()).filter(({ running }) => running)).toHaveLength(1);

  running.child.kill('SIGTERM');
  expect((await running).status).toBe(143);
  expect(await left()).toEqual([]);
  expect(await images()).not.toEqual([]);
  expect((await cli('prune', '--app', app)).stdout).toMatch(/^Removed \d images?\.\n$/);
  expect(await images()).toEqual([]);
});

test('run keeps the services of a command that failed, if asked to', async () => {
  const { start, left } = shop();
  const run = (command) =>
    start(process.execPath, [CLI, 'run', '--', command], { SERVICEBOX_KEEP_ON_FAILURE: '1' });
  expect((await run('false')).status).toBe(1);
  expect((await left()).filter(({ running }) => running)).toHaveLength(1);
  expect((await run('true')).status).toBe(0);
  expect(await left()).toEqual([]);
});

test('doctor names the engine', async () => {
  const { status, stdout } = await project().cli('doctor', '--json');
  expect(status).toBe(0);
  expect(JSON.parse(stdout).engine).toMatch(/^(Docker|Podman) .* at /);
});
