// The order of our requests, on a socket of the test's own. The engine's fault is too rare to test.
import { expect, onTestFinished, test, vi } from 'vitest';
import { dockerEngine } from '../../../../src/interpreters/engines/docker/index.js';
import { rejection } from '../../../support/harness.js';
import { socket } from './socket.js';
import { log } from './support.js';

const NETWORKS = { a: ['one'], b: ['one', 'two'], c: ['two'], d: ['bridge'], e: ['bridge'] };
const IDS = Object.keys(NETWORKS);

/** Lists those containers, and answers the removal of one only when the test says so. */
async function engineWith(headers: object, onNetwork = {}) {
  const pending = new Map<string, (status: number) => void>();
  const listed = Object.entries(NETWORKS).map(([Id, names]) => ({
    Id,
    NetworkSettings: { Networks: Object.fromEntries(names.map((name) => [name, {}])) },
  }));
  const path = await socket(headers, ({ method, url }, response) => {
    const [, kind, id] = /(containers|networks)\/(\w+)/.exec(url!) ?? [];
    if (method === 'GET')
      response.end(JSON.stringify(kind === 'networks' ? { Containers: onNetwork } : listed));
    else if (kind === 'networks') response.writeHead(403).end('network n has active endpoints');
    else pending.set(id!, (status) => (pending.delete(id!), response.writeHead(status).end()));
  });
  const connection = await dockerEngine({ host: `unix://${path}` }).connect({ log });
  onTestFinished(async () => {
    await connection.close();
    vi.unstubAllEnvs();
  });
  await connection.list('container', {});
  return {
    connection,
    removeAll: () => Promise.allSettled(IDS.map((id) => connection.remove('container', id))),
    sees: (ids: string) =>
      expect.poll(() => [...pending.keys()].sort().join(''), { timeout: 20_000 }).toBe(ids),
    answer: (ids: string, status = 204) => [...ids].forEach((id) => pending.get(id)!(status)),
  };
}

const OLD = { 'api-version': '1.48' };

test('containers leave a shared network one at a time, also after a failure', async () => {
  vi.stubEnv('SERVICEBOX_TIME_FACTOR', '100');
  const { removeAll, sees, answer } = await engineWith(OLD);
  const results = removeAll();
  await sees('ade');
  answer('a', 500);
  await sees('bde');
  answer('b');
  await sees('cde');
  answer('cde');
  expect((await results).map(({ status }) => status === 'rejected')).toEqual(
    IDS.map((id) => id === 'a'),
  );
});

test.each([
  ['a removal hangs', OLD, '0.3'],
  ['Docker is 28.1', { 'api-version': '1.49' }, '100'],
  ['it is Podman', { ...OLD, 'libpod-api-version': '4.3.1' }, '100'],
])('they leave together when %s', async (_, headers, factor) => {
  const { removeAll, sees, answer } = await engineWith(headers);
  vi.stubEnv('SERVICEBOX_TIME_FACTOR', factor);
  const results = removeAll();
  await sees('abcde');
  answer('abcde');
  await results;
});

test.each([
  [{}, /though it is empty[^]*restarted/],
  [{ other: {} }, /has active endpoints$/],
])('a network that cannot be removed, with %j on it, says why', async (onNetwork, words) => {
  const { connection } = await engineWith(OLD, onNetwork);
  vi.stubEnv('SERVICEBOX_TIME_FACTOR', '0.2');
  expect((await rejection(connection.remove('network', 'n'))).message).toMatch(words);
});
