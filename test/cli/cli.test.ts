// The built CLI, on projects that need no engine.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { timeline } from '../../src/cli/display/timeline.js';
import { CLI, project } from './support.js';

const CONFIG = `
  import { writeFileSync } from 'node:fs';
  import { createServer } from 'node:http';
  import { inProcess, runner } from 'servicebox';
  const fake = inProcess({
    name: 'my-fake',
    ports: ['http'],
    provides: ({ ports: { http } }) => ({ url: 'http://' + http.host + ':' + http.port, adminUrl: 'x://a:hunter2@b' }),
    ready: () => !process.env.STUCK || (console.error('stuck'), false),
    start({ published: { http } }) {
      const server = createServer((_, r) => r.end('hello')).listen(http.port, http.host);
      return () => (writeFileSync('stopped', ''), server.close());
    },
  });
  export default runner({ app: 'cli', services: [fake] });`;

const withConfig = () => project({ 'servicebox.config.mjs': CONFIG });
const script = (code: string) => ['run', '--', process.execPath, '-e', code];
const FETCH = 'fetch(process.env.MY_FAKE_URL).then((r) => r.text()).then(console.log)';

describe('run', () => {
  test.each([
    ['servicebox.config.ts', `${CONFIG}\nenum Only { TypeScript }\nconst n: number = 1;`],
    ['servicebox.config.js', CONFIG],
    [
      'servicebox.config.mjs',
      CONFIG.replace('runner }', "} from 'servicebox'; import { runner }").replace(
        /'servicebox';\n/,
        "'servicebox/fp';\n",
      ),
    ],
    [
      'servicebox.config.cjs',
      CONFIG.replace(/import (.*) from (.*);/g, 'const $1 = require($2);').replace(
        'export default',
        'module.exports =',
      ),
    ],
  ])('reads %s, and leaves standard output to the command', async (name, text) => {
    const { cli, folder } = project({ [name]: text });
    const { status, stdout, stderr } = await cli(...script(FETCH));
    expect({ status, stdout }, stderr).toEqual({ status: 0, stdout: 'hello\n' });
    expect(stderr).toMatch(
      /^my-fake: ready after .*\nmy-fake {2}http {2}127\.0\.0\.1:\d+ {2}http:/,
    );
    expect(existsSync(join(folder, 'stopped'))).toBe(true);
  });

  test('never runs a mistyped service on this machine', async () => {
    const { status, stdout, stderr } = await withConfig().cli('run', 'echo', 'ran');
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(/no service "echo".*servicebox run -- echo/);
  });

  test('passes arguments as they are, and lets the command attach', async () => {
    const code = `import('./servicebox.config.mjs').then(async ({ default: box }) => {
      const { url } = (await box.setUp()).get('my-fake');
      console.log(url === process.env.MY_FAKE_URL, process.env.MY_FAKE_ADMIN_URL, process.argv[1]);
    })`;
    const { stdout } = await withConfig().cli(...script(code), '--', '--json $HOME');
    expect(stdout).toBe('true x://a:hunter2@b --json $HOME\n');
  });

  test.each([
    [script('process.exit(7)'), 7],
    [script('process.kill(process.pid, "SIGKILL")'), 137],
    [['run', '--', 'no-such-command'], 127],
  ])("exits with the command's status: %#", async (args, status) => {
    const { cli, folder } = withConfig();
    expect((await cli(...args)).status).toBe(status);
    expect(existsSync(join(folder, 'stopped'))).toBe(true);
  });

  test.each(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)(
    'forwards %s, and keeps the services until the command has ended',
    async (signal) => {
      const running = withConfig().cli(
        ...script(`process.on('${signal}', () => setTimeout(() => ${FETCH}.then(() => process.exit(9)), 200));
          setInterval(() => {}, 1000); console.log('waiting')`),
      );
      await running.said('waiting');
      running.child.kill(signal);
      expect(await running).toMatchObject({ status: 9, stdout: 'waiting\nhello\n' });
    },
  );

  test('a signal during set-up rolls back, and runs nothing', async () => {
    const { start, folder } = withConfig();
    const running = start(process.execPath, [CLI, ...script('console.log(1)')], { STUCK: '1' });
    await running.said('stuck');
    running.child.kill('SIGINT');
    expect(await running).toMatchObject({ status: 130, stdout: '' });
    expect(existsSync(join(folder, 'stopped'))).toBe(true);
  });

  test.runIf(process.platform === 'linux')(
    'a terminal gets live progress and a timeline',
    async () => {
      const line = `stty cols 80 rows 24; "${process.execPath}" "${CLI}" run -- true`;
      const { stdout } = await withConfig().start('script', ['-qec', line, '/dev/null'], {
        TERM: 'xterm',
      });
      expect(stdout).toContain('\x1b[1A');
      expect(stdout).toMatch(/✓ {2}my-fake {2}ready after[^]*█ init[^]*http:\/\/127/);
    },
  );
});

test('up stays for a service of the host, until it is interrupted', async () => {
  const running = withConfig().cli('up', '--json');
  await running.said('Ctrl-C');
  running.child.kill('SIGINT');
  const { status, stdout } = await running;
  const { services, env } = JSON.parse(stdout);
  expect([status, env.MY_FAKE_URL]).toEqual([0, services['my-fake'].url]);
});

test('up shows the output of a host process, and env and logs know it for as long as that runs', async () => {
  const { folder, start } = project({
    'app.cjs': `require('http').createServer().listen(process.env.PORT, '127.0.0.1'); console.log('early');
      setTimeout(() => console.error('late'), 500);`,
    'servicebox.config.mjs': `import { hostProcess, localEngine, runner } from 'servicebox';
      const web = hostProcess({ name: 'web', ports: ['http'], command: [process.execPath, 'app.cjs'],
        env: ({ published }) => ({ PORT: published.http.port }) });
      export default runner({ app: 'cli', engine: localEngine(), services: [web],
        env: ({ web: { ports } }) => ({ MODE: 'dev', AT_PORT: ports.http.port, AT_HOST: ports.http.host }) });`,
  });
  const cli = (...args: string[]) =>
    start(process.execPath, [CLI, ...args], { XDG_STATE_HOME: join(folder, 'state') });
  const variables = async () => JSON.parse((await cli('env', '--json')).stdout);
  const running = cli('up');
  await running.said('web | late');
  const following = cli('logs', '-f', 'web');
  const { AT_PORT } = await variables();
  expect((await cli('logs', '--tail', '1')).stdout).toBe('late\n');
  await following.said('late');
  running.child.kill('SIGINT');
  expect((await running).stdout).toMatch(new RegExp(`:${AT_PORT}\\b[^]*web \\| early`));
  expect(await following).toMatchObject({ status: 0, stdout: 'early\nlate\n' });
  expect(await variables()).toEqual({ MODE: 'dev' });
});

test('up -d refuses a service of the host, which could not stay', async () => {
  const { status, stderr } = await withConfig().cli('up', '-d');
  expect([status, stderr]).toEqual([2, expect.stringContaining('"my-fake" runs on the host')]);
});

test('plan lists, draws and serialises a Compose project', async () => {
  const { cli } = project({
    'compose.yaml': `services:
      end: { image: 'db:1', ports: ['5432:5432'] }
      web: { build: 'a "b"', depends_on: [end] }`.replace(/\n {4}/g, '\n'),
    'a "b"/Dockerfile': 'FROM x',
  });
  expect((await cli('plan')).stdout).toMatch(
    /\n1 +end +db:1 +\S+=5432@5432\n2 +web +build .* end\n$/,
  );
  expect((await cli('plan', '--mermaid')).stdout).toMatch(
    /^flowchart TD\n {2}s0\["end<br\/>db:1"\]\n {2}s1\["web<br\/>build .*a #34;b#34;"\]\n {2}s1 --> s0\n$/,
  );
  const plan = JSON.parse(
    (await cli('plan', '-f', 'compose.yaml', '--ports', 'auto', '--json')).stdout,
  );
  expect(plan.stages).toEqual([['end'], ['web']]);
  expect(plan.services[0].ports[0]).not.toHaveProperty('hostPort');
});

test('doctor says what it tried', async () => {
  const { start, folder } = project();
  const env = { DOCKER_HOST: `unix://${folder}/none.sock` };
  const { status, stdout } = await start(process.execPath, [CLI, 'doctor'], env);
  expect(status).toBe(1);
  expect(stdout).toContain(`DOCKER_HOST, ${env.DOCKER_HOST}: there is no such socket`);
});

test.each([
  [['pss'], 'Did you mean "ps"?'],
  [['up', '--jsno'], 'Did you mean "--json"?'],
  [['exec', 'db'], 'Name a service and a command'],
  [['run'], 'Name a command'],
  [['up', '-d', '--exit-code-from', 'a'], 'not both'],
  [['logs', '--tail', 'ten'], '--tail must be a number'],
  [['plan', 'db'], 'plan takes no argument'],
  [['prune', '--app='], '--app needs a value'],
])('%j is a mistake in usage', async (args, message) => {
  const { status, stderr } = await project().cli(...args);
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
});

test.each([
  [{}, 'There is no servicebox.config.ts'],
  [{ 'servicebox.config.ts': 'export const box = 1;' }, 'is not a runner'],
  [{ 'servicebox.config.ts': 'const a: = 1;' }, 'Could not load'],
  [{ 'servicebox.config.mjs': '\nthrow new Error("boom");' }, 'servicebox.config.mjs:2'],
])('a project of %j is explained', async (files, message) => {
  const { status, stderr } = await project(files).cli('plan');
  expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
});

test('a timeline puts each phase in its place', () => {
  const span = (service, phase, from, to) => [
    { service, phase, type: 'begin', at: from },
    { service, phase, type: 'end', at: to },
  ];
  const events = [
    ...span('a', 'start', 0, 20),
    ...span('a', 'ready', 20, 50),
    ...span('b', 'init', 50, 100),
  ];
  expect(
    timeline(['a', 'b'], events as never, 25)
      .split('\n')
      .slice(0, 2),
  ).toEqual(['a  ▒▒▓▓▓       50 ms', 'b  ·····█████  100 ms']);
});
