import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  clientCommandOf,
  setUpClients,
} from '../../../../src/interpreters/places/local/clients.js';
import { tempFolder } from '../../../support/harness.js';

function clientsWith(env: Record<string, string> = {}) {
  const folder = tempFolder();
  const real = join(folder, 'redis-cli');
  writeFileSync(real, '');
  const server = { clients: () => ({ env, flags: { 'redis-cli': ['-p', '7'] } }) };
  const site = { folder, program: join(folder, 'redis-server'), port: 7 };
  const clients = setUpClients(server as never, site as never);
  // This fails the same check as a folder that is mounted noexec.
  const forbidScripts = () => chmodSync(join(clients.path[0]!, 'redis-cli'), 0o600);
  return { clients, real, forbidScripts };
}
const SHELL = ['sh', '-c', 'redis-cli flushall'];

test('a client gets its server in its arguments, with no script between', () => {
  const { clients, real, forbidScripts } = clientsWith();
  forbidScripts();
  expect(clientCommandOf(clients, ['redis-cli', 'ping'])).toEqual([real, '-p', '7', 'ping']);
  expect(clientCommandOf(clients, ['/opt/redis-cli'])).toEqual(['/opt/redis-cli', '-p', '7']);
});

test('any other command is refused where the scripts cannot run', () => {
  const { clients, forbidScripts } = clientsWith();
  expect(clientCommandOf(clients, SHELL)).toEqual(SHELL);
  forbidScripts();
  expect(() => clientCommandOf(clients, SHELL)).toThrow('would go to another server');
});

test('variables that name the server need no script', () => {
  const { clients, forbidScripts } = clientsWith({ PGPORT: '7' });
  forbidScripts();
  expect(clientCommandOf(clients, SHELL)).toEqual(SHELL);
});
