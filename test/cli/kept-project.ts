import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from 'redis';
import { expect, onTestFinished } from 'vitest';
import { tempFolder, uniqueApp } from '../support/harness.js';
import { CLI, project } from './support.js';

export const DB = "s.postgres({ name: 'db', migrations: { from: 'db' } })";

/** A checkout of an app with these services. `env` chooses its engine. */
export function checkout(services: string, env: object, app = uniqueApp(), home = tempFolder()) {
  const made = project({ 'db/1.sql': 'CREATE TABLE users (name text);' });
  const variables = { SERVICEBOX_LOG: 'info', XDG_STATE_HOME: home, XDG_CACHE_HOME: home, ...env };
  const write = (name: string, text: string) => writeFileSync(join(made.folder, name), text);
  const configure = (text: string, more = '') =>
    write(
      'servicebox.config.mjs',
      `import { configure, runner } from 'servicebox'; import * as s from 'servicebox/services';
      export default runner({ app: '${app}', services: [${text}], ${more} });`,
    );
  configure(services);
  onTestFinished(() => {
    const options = { cwd: made.folder, env: { ...process.env, ...variables } };
    spawnSync(process.execPath, [CLI, 'down', '-v'], options);
  });
  const node = (...words: string[]) => made.start(process.execPath, words, variables);
  const start = (...words: string[]) => node(CLI, ...words);
  async function cli(...words: string[]) {
    const { stdout, stderr, status } = await start(...words);
    expect(status, stderr).toBe(0);
    return stdout;
  }
  return {
    app,
    folder: made.folder,
    state: join(home, 'servicebox'),
    node,
    start,
    cli,
    write,
    configure,
    remove: (name: string) => rmSync(join(made.folder, name)),
    up: async (...flags: string[]) => JSON.parse(await cli('up', '--json', ...flags)).services,
    ps: async () => JSON.parse(await cli('ps', '--json')),
    another: () => checkout(services, env, app, home),
    /** Runs `up`, which must refuse. Gives what it said. */
    async refusal() {
      const { status, stderr } = await start('up');
      expect(status, stderr).toBe(1);
      expect(stderr).toMatch(/KEPT_DATA[^]*servicebox up --force-recreate db/);
      return stderr;
    },
  };
}

/** Runs one command on a Redis, and gives its reply. */
export async function redisReply(url: string, ...words: string[]) {
  const client = await createClient({ url, socket: { reconnectStrategy: false } }).connect();
  return client.sendCommand(words).finally(() => client.destroy());
}
