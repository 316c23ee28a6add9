import { dockerEngine } from 'servicebox';
import { expect, test } from 'vitest';
import { fromCompose } from '../../src/compose/index.js';
import { testRunner } from '../support/harness.js';
import { folderWith } from './support.js';

const FILE = `
services:
  seed:
    image: busybox:1.37
    command: sh -c 'cat /run/secrets/word >>/data/index.html'
    secrets: [word]
    volumes: [pages:/data]
  store:
    image: busybox:1.37
    command: httpd -f -p 80 -h /data
    depends_on: { seed: { condition: service_completed_successfully } }
    healthcheck: { test: wget -qO- 127.0.0.1, interval: 200ms, retries: 100 }
    volumes: [pages:/data:ro]
    networks: { back: { aliases: [pages] } }
  front:
    image: busybox:1.37
    command: sh -c 'wget -qO /tmp/index.html pages && exec httpd -f -p 80 -h /tmp'
    depends_on: { store: { condition: service_healthy } }
    ports: ['8080:80']
    networks: [default, back]
secrets: { word: { file: word.txt } }
volumes: { pages: {} }
networks: { back: {} }
`;

test('two runs of one Compose project share no name, volume or port', async () => {
  const pageWith = async (word) => {
    const services = await fromCompose(folderWith({ 'compose.yaml': FILE, 'word.txt': word }), {
      services: { front: { http: 80 } },
      ports: 'auto',
    });
    const registry = await testRunner(dockerEngine(), services).setUp();
    const { host, port } = registry.get('front').ports.http;
    return (await fetch(`http://${host}:${port}`)).text();
  };
  expect(await Promise.all(['one', 'two'].map(pageWith))).toEqual(['one', 'two']);
});
