import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Rules } from '../../src/fence/rules.js';

export const ALL_KINDS = {
  postgres: 'db',
  mysql: 'sql',
  redis: 'cache',
  mongo: 'docs',
  amqp: 'broker',
};

/** The rules of a run with every kind of server, in a new folder with these files. */
export function rulesWith(changes: Partial<Rules> = {}, files: Record<string, string> = {}): Rules {
  const folder = fs.mkdtempSync(join(tmpdir(), 'fence-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(join(folder, name, '..'), { recursive: true });
    fs.writeFileSync(join(folder, name), text);
  }
  const refusals = join(folder, 'refusals');
  return {
    servers: ALL_KINDS,
    own: [],
    users: {},
    redirects: [],
    allow: [],
    folder,
    refusals,
    ...changes,
  };
}

/** Makes a server listen on loopback, or at a path, until the test ends. Gives its port. */
export async function listening(server: net.Server, path?: string) {
  await once(path ? server.listen(path) : server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return (server.address() as net.AddressInfo).port;
}

/** A server that is not the run's. It notes all that its clients send, and passes that on to `behind`. */
export async function foreignServer(behind?: { host: string; port: number }, path?: string) {
  let heard = '';
  const server = net.createServer((client) => {
    client.on('error', () => {}).on('data', (bytes) => (heard += bytes.toString('latin1')));
    if (!behind) return void client.once('data', () => client.end('answer'));
    client.pipe(net.connect(behind).on('error', () => {})).pipe(client);
  });
  return { port: await listening(server, path), heard: () => heard };
}

/** What a Postgres client says first. */
export const POSTGRES_OPENING = '\0\0\0\x12\0\x03\0\0user\0ada\0\0';
