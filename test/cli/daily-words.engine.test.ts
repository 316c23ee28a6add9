import { expect, onTestFinished, test } from 'vitest';
import { postgresRows } from '../services/support.js';
import { uniqueApp } from '../support/harness.js';
import { project } from './support.js';

function cliIn(files: Record<string, string>) {
  const { cli } = project(files);
  onTestFinished(async () => void (await cli('down', '-v', '-t', '0')));
  async function ok(line: string) {
    const { status, stdout, stderr } = await cli(...line.split(' '));
    expect(status, stderr).toBe(0);
    return (stdout || stderr).trim();
  }
  return { cli, ok };
}

test("Compose's stop, start, restart, rm, pull, build and config", async () => {
  const { cli, ok } = cliIn({
    'compose.yaml': `
      services:
        a: { image: busybox, command: [sh, -c, 'echo up >> /data/log; sleep 600'], volumes: ['data:/data'], environment: [CODE=$AGENT_CODE] }
        b: { build: ., command: [sleep, '600'], depends_on: [a] }
        c: { image: busybox, profiles: [off] }
      volumes: { data: }`,
    Dockerfile: 'FROM busybox\nENV A=1',
    '.env': 'AGENT_CODE=007',
  });
  expect(await ok('config --services')).toBe('a\nb');
  expect(await ok('config')).toContain('CODE: "007"');
  expect(await ok('build')).toMatch(/^b: built \S+$/);
  // No registry can be reached from here.
  expect((await cli('pull')).stderr).toMatch(/IMAGE_\w+: .*busybox/);
  await ok('pull --ignore-pull-failures');
  expect((await cli('start')).stderr).toContain('has nothing to start');

  await ok('up -d');
  const ids = await ok('ps -q');
  await ok('stop -t 0 a');
  expect((await cli('exec', 'a', 'true')).status).toBe(1);
  await ok('exec b true');
  await ok('start');
  await ok('restart -t 0');
  expect(await ok('ps -q')).toBe(ids);
  expect(await ok('rm -f')).toBe('Nothing to remove.');
  await ok('stop -t 0 a');
  expect(await ok('rm -f')).toBe('Removed 1 container.');
  await ok('up -d');
  await expect.poll(() => ok('exec a cat /data/log')).toBe('up\nup\nup\nup');
});

test("a config's database has its migrations again after a restart", async () => {
  const { ok } = cliIn({
    'servicebox.config.mjs': `import { runner } from 'servicebox'; import { postgres } from 'servicebox/services';
      export default runner({ app: '${uniqueApp()}', services: [postgres({ name: 'db', migrations: { from: '1.sql' } })], env: ({ db }) => ({ URL: db.url }) });`,
    '1.sql': 'CREATE TABLE t AS SELECT 1',
  });
  const { env } = JSON.parse(await ok('up --json'));
  await ok('restart');
  expect(await postgresRows(env.URL, 'TABLE t')).toEqual([[1]]);
  expect(await ok('config --services')).toBe('db');
});
