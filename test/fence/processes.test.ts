// What a program on Node can reach once it has been started inside a fence.
import { execFile } from 'node:child_process';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { fencedEnv } from '../../src/fence/fence.js';
import { takeRefusals } from '../../src/fence/refusals.js';
import type { Rules } from '../../src/fence/rules.js';
import { foreignServer, listening, POSTGRES_OPENING, rulesWith } from './support.js';

/** Defines `ask`, which sends a text, and gives the answer or the error's code. */
const ASK = `const net = require('node:net'), OPENING = ${JSON.stringify(POSTGRES_OPENING)};
  const ask = (target, ...parts) => new Promise((done) => {
    const socket = net.connect(target, async () => {
      for (const part of parts) await new Promise((sent) => socket.write(part, sent));
    });
    socket.on('data', (bytes) => done(String(bytes), socket.destroy())).on('error', ({ code }) => done(code));
  });`;
const asking = (target: object) =>
  `${ASK} ask(${JSON.stringify(target)}, OPENING).then(console.log)`;

async function run(rules: Rules, source: string) {
  const env = { ...process.env, ...fencedEnv({ variables: {}, rules }) };
  return (await promisify(execFile)(process.execPath, ['-e', source], { env })).stdout.trim();
}
const refused = ({ refusals }: Rules) => takeRefusals(refusals).map(({ address }) => address);

test('a foreign server hears nothing, at a port or a socket file, and the refusal is recorded once', async () => {
  const rules = rulesWith();
  const path = join(rules.folder, 'socket');
  const [atPort, atPath] = [await foreignServer(), await foreignServer(undefined, path)];
  const targets = JSON.stringify([{ port: atPort.port, host: '127.0.0.1' }, { path }, { path }]);
  const source = `${ASK} Promise.all(${targets}.map((each) => ask(each, OPENING))).then((all) => console.log(all.join()))`;
  expect(await run(rules, source)).toBe('FOREIGN_SERVER,FOREIGN_SERVER,FOREIGN_SERVER');
  expect(atPort.heard() + atPath.heard()).toBe('');
  expect(refused(rules).sort()).toEqual([path, `localhost:${atPort.port}`]);
});

test('an opening that comes in parts is never completed', async () => {
  const rules = rulesWith();
  const server = createServer((each) => each.on('error', () => {}).resume());
  const port = await listening(server);
  const source = `${ASK} ask({ port: ${port}, host: '127.0.0.1' }, OPENING.slice(0, 4), OPENING.slice(4)).then(console.log)`;
  expect(await run(rules, source)).toBe('FOREIGN_SERVER');
});

test.each([
  ['its own server', (port: number) => ({ own: [`localhost:${port}`] })],
  ['an allowed server', () => ({ allow: ['localhost:*'] })],
  ['a kind of server that the run lacks', () => ({ servers: { redis: 'cache' } })],
])('%s is reached', async (_, changes) => {
  const { port, heard } = await foreignServer();
  const rules = rulesWith(changes(port));
  expect(await run(rules, asking({ port, host: '127.0.0.1' }))).toBe('answer');
  expect([heard(), refused(rules)]).toEqual([POSTGRES_OPENING, []]);
});

test("other traffic, a process's own listener, and a port that is dead on purpose are untouched", async () => {
  const { port } = await foreignServer();
  const rules = rulesWith();
  const source = `${ASK} const own = net.createServer((each) => each.resume().end('own')).listen(0, '127.0.0.1', async () => {
    console.log(await ask({ port: ${port}, host: '127.0.0.1' }, 'GET / HTTP/1.1\\r\\n'),
      await ask({ port: own.address().port, host: '127.0.0.1' }, OPENING));
    const dead = own.address().port;
    own.close(() => ask({ port: dead, host: '127.0.0.1' }, OPENING).then(console.log));
  })`;
  expect(await run(rules, source)).toBe('answer own\nECONNREFUSED');
  expect(refused(rules)).toEqual([]);
});

test('a replaced address leads to ours, and a hidden one is refused with no connection', async () => {
  const [theirs, ours] = [await foreignServer(), await foreignServer()];
  const [from, to] = [theirs, ours].map(({ port }) => ({ host: '127.0.0.1', port }));
  const rules = rulesWith({ redirects: [{ from: from!, to, service: 'db' }] });
  expect(await run(rules, asking({ port: theirs.port }))).toBe('answer');
  expect([theirs.heard(), ours.heard()]).toEqual(['', POSTGRES_OPENING]);
  const hidden = { host: 'localhost.foreign-postgres.invalid', port: ours.port };
  expect(await run(rules, asking(hidden))).toBe('FOREIGN_SERVER');
  expect(refused(rules)).toEqual([`localhost:${ours.port}`]);
});

test.each([
  [
    'a child with no variables',
    `cp.spawn(process.execPath, ['-e', SOURCE], { env: {}, stdio: 'inherit' })`,
  ],
  [
    'a child with its own NODE_OPTIONS',
    `cp.execFileSync(process.execPath, ['-e', SOURCE], { env: { ...process.env, NODE_OPTIONS: '--no-warnings' }, stdio: 'inherit' })`,
  ],
  [
    'a promise of a child',
    `require('util').promisify(cp.execFile)(process.execPath, ['-e', SOURCE], { env: {} }).then(({ stdout }) => console.log(stdout))`,
  ],
  [
    'a thread',
    `new (require('node:worker_threads').Worker)(SOURCE, { eval: true, env: {}, execArgv: [] })`,
  ],
])('%s is fenced too', async (_, start) => {
  const { port, heard } = await foreignServer();
  const inner = JSON.stringify(asking({ port, host: '127.0.0.1' }));
  const source = `const cp = require('node:child_process'), SOURCE = ${inner}; ${start}`;
  expect([await run(rulesWith(), source), heard()]).toEqual(['FOREIGN_SERVER', '']);
});
