import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { tempFolder } from '../../../support/harness.js';

/** The path of a socket that greets as an engine does, until the test ends. */
export async function socket(
  headers = {},
  handle: RequestListener = (_, response) => response.end('[]'),
) {
  const path = join(tempFolder(), 'engine.sock');
  const server = createServer((request, response) =>
    request.url === '/_ping'
      ? response.writeHead(200, { 'api-version': '1.45', ...headers }).end('OK')
      : handle(request, response),
  );
  await once(server.listen(path), 'listening');
  onTestFinished(() => void (server.closeAllConnections(), server.close()));
  return path;
}
