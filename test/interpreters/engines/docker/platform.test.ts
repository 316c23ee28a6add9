import { expect, test } from 'vitest';
import { dockerEngine } from '../../../../src/interpreters/engines/docker/index.js';
import { connected } from '../../../support/harness.js';
import { socket } from './socket.js';

test.each([
  ['1.48', '/v1.47/images/a/json'],
  ['1.51', '/v1.49/images/a/json?platform={"os":"linux","architecture":"arm","variant":"v7"}'],
])('with API %s, an image is inspected by %s', async (version, expected) => {
  const urls: string[] = [];
  const path = await socket({ 'api-version': version }, (request, response) => {
    urls.push(decodeURIComponent(request.url!));
    response.end('{}');
  });
  const engine = dockerEngine({ host: `unix://${path}` });
  await connected(engine, (connection) => connection.inspectImage('a', 'linux/arm/v7'));
  expect(urls).toContain(expected);
});
