// Compose's habits, on a real engine.
import { execFileSync } from 'node:child_process';
import { dockerEngine } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { resourcesOf } from '../support/harness.js';
import { BUSYBOX } from '../support/specs.js';
import { CLI, project } from './support.js';

const idle = { image: BUSYBOX, command: 'sleep 600', stop_grace_period: '0s' };
const sh = (text) => ['sh', '-c', text];
const web = {
  ...idle,
  command: sh('echo hello >/tmp/index.html; exec httpd -f -h /tmp'),
  ports: ['80'],
};

function stack(services, more = {}) {
  const made = project({ 'compose.yaml': JSON.stringify({ services, ...more }) });
  onTestFinished(
    () => void execFileSync(process.execPath, [CLI, 'down', '-v'], { cwd: made.folder }),
  );
  const shell = (line) =>
    made.start('sh', ['-ec', line], { COMPOSE: `${process.execPath} ${CLI}` });
  const ok = async (line) => {
    const { status, stdout, stderr } = await shell(line);
    expect(status, stderr).toBe(0);
    return stdout;
  };
  const left = async () =>
    resourcesOf(dockerEngine(), JSON.parse(await ok('$COMPOSE plan --json')).app);
  return { ...made, shell, ok, left };
}

test("a Makefile's up, exec, one-off and down need only another program name", async () => {
  const tests = { ...idle, profiles: ['test'], depends_on: ['web'], volumes: ['data:/data'] };
  const { shell, ok, left } = stack({ web, other: idle, tests }, { volumes: { data: {} } });
  const id = await ok('$COMPOSE up -d --wait web >&2; $COMPOSE ps -q');
  expect(id).toMatch(/^\w+\n$/);
  expect(await ok('$COMPOSE up -d >&2; $COMPOSE ps -q web')).toBe(id);
  expect(await (await fetch(`http://${await ok('$COMPOSE port web 80')}`)).text()).toBe('hello\n');

  const probe = `sh -c 'cat; echo $A $(id -u) $PWD; echo err >&2; exit 7'`;
  for (const verb of [
    'exec -T -e A=b=c -u 5 -w /tmp web',
    'run --rm -e A=b=c -u 5 -w /tmp tests',
  ]) {
    expect(await shell(`echo in | $COMPOSE ${verb} ${probe}`)).toMatchObject({
      status: 7,
      stdout: 'in\nb=c 5 /tmp\n',
      stderr: expect.stringMatching(/err\n$/),
    });
  }
  await ok('$COMPOSE run tests wget -qO /data/page http://web');
  expect(await ok('$COMPOSE run --no-deps --entrypoint cat tests /data/page')).toBe('hello\n');
  expect(await ok('$COMPOSE ps -q web')).toBe(id);
  expect(await ok('$COMPOSE down -v')).toBe('Removed 2 containers, 1 network, 1 volume.\n');
  expect(await left()).toEqual([]);
}, 240_000);

test('exec and a one-off stream, get a terminal, and leave nothing after a signal', async () => {
  const { cli, shell, ok } = stack({ a: idle });
  await ok('$COMPOSE up');
  // A one-off reaches the running container by the service's name, even if there is no other service.
  expect(await ok('$COMPOSE run a nslookup -type=a a.')).toContain(
    (await ok('$COMPOSE exec a hostname -i')).trim(),
  );
  for (const verb of ['exec', 'run']) {
    const running = cli(verb, 'a', ...sh('echo first; read line; echo $line'));
    await running.said('first');
    running.child.stdin.write('second\n');
    expect(await running).toMatchObject({ status: 0, stdout: 'first\nsecond\n' });
    const sized = `until stty size 2>&1 | grep 33.99; do sleep 0.1; done; exit 3`;
    const line = `stty cols 99 rows 33; $COMPOSE ${verb} a sh -c '${sized}'`;
    expect(await shell(`script -qec "${line}" /dev/null`)).toMatchObject({ status: 3 });
  }
  const running = cli('run', 'a', ...sh('echo waiting; sleep 600'));
  await running.said('waiting');
  running.child.kill('SIGINT');
  expect((await running).status).toBe(137);
  expect(await ok('$COMPOSE ps -qa')).toMatch(/^\w+\n$/);
}, 240_000);

test('--exit-code-from gives the status of a test, and stops the rest', async () => {
  const tests = {
    image: BUSYBOX,
    depends_on: ['web'],
    command: sh('wget -qO- http://web; exit 4'),
  };
  const { shell, ok } = stack({ web, tests });
  expect(await shell('$COMPOSE up --exit-code-from tests')).toMatchObject({
    status: 4,
    stdout: 'hello\n',
  });
  expect(await ok('$COMPOSE ps -q')).toBe('');
}, 240_000);

test('down runs pre_stop, takes dependants along, and keeps volumes', async () => {
  const a = { ...idle, volumes: ['data:/data'], pre_stop: [{ command: sh('echo bye >/data/x') }] };
  const { ok } = stack(
    { a, b: { ...idle, depends_on: ['a'] }, c: idle },
    { volumes: { data: {} } },
  );
  expect(await ok('$COMPOSE up >&2; $COMPOSE down a')).toBe('Removed 2 containers.\n');
  await ok(
    `echo '{ services: { a: { image: "${BUSYBOX}" } } }' >small.yaml; $COMPOSE -f small.yaml run --remove-orphans a true`,
  );
  expect(await ok('$COMPOSE down')).toBe('Removed 1 network.\n');
  expect(await ok('$COMPOSE run a cat /data/x')).toBe('bye\n');
}, 240_000);
