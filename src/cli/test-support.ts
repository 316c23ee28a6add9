// What `servicebox run` offers to a test runner that has no plugin: a keeper, and a URL that resets.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf } from '../algebra/errors.js';
import { internalsOf } from '../contracts/command-line.js';
import type { Runner } from '../index.js';
import { lazy } from '../interpreters/system/lazy.js';
import { JOIN } from '../testing/keeper/protocol.js';
import { serveWorkers } from '../testing/keeper/server.js';
import { startLending } from '../testing/keeper/services.js';
import { makeKeeperFolder } from '../testing/keeper/start.js';

/** Something that a command finds through a variable. */
export interface Offered {
  readonly variables: Record<string, string>;
  /** It rejects if the command's tests have failed in a way that none of them has shown. */
  close(): Promise<void>;
}

/** Lends copies of a runner's services to each process that calls `joinRun`. */
export function offerKeeper(box: Runner): Offered {
  const { folder, address } = makeKeeperFolder();
  // The command may have migrated or seeded before its test runner began.
  const services = lazy(() => startLending(box, { lateWrites: 'global set-up' }));
  const source = Promise.resolve({
    services,
    includes: () => true,
    fenceWithoutServices: () => internalsOf(box).withoutServices().fence,
  });
  const server = serveWorkers(address, source, async () => {});
  return {
    variables: { [JOIN]: JSON.stringify({ address, pid: process.pid }) },
    async close() {
      await server.close();
      rmSync(folder, { recursive: true, force: true });
      await (await services.peek()?.catch(() => undefined))?.end();
    },
  };
}

/** Listens on loopback for the POST that puts a runner's services back to their present state. */
export async function offerResetUrl(box: Runner): Promise<Offered> {
  const inPlace = await internalsOf(box).inPlace();
  const path = `/${randomBytes(24).toString('hex')}`;
  const skipped = inPlace.skipped.map((name) => `"${name}" has no reset here.\n`).join('');
  let previous: Promise<unknown> = Promise.resolve();
  const server = createServer(({ url, method }, response) => {
    if (url !== path) return void response.writeHead(404).end();
    if (method !== 'POST') return void response.writeHead(405, { allow: 'POST' }).end();
    previous = previous.then(inPlace.reset).then(
      () => response.end(skipped),
      (error: unknown) => response.writeHead(500).end(`${messageOf(error)}\n`),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    variables: { SERVICEBOX_RESET_URL: `http://127.0.0.1:${port}${path}` },
    async close() {
      server.close();
      server.closeAllConnections();
      await inPlace.close();
    },
  };
}
