// The servers that are reset through their contents, each through a real client and beside a fresh one.
import { randomBytes } from 'node:crypto';
import { connect as connectNats } from '@nats-io/transport-node';
import memjs from 'memjs';
import mqtt from 'mqtt';
import type { Spec } from 'servicebox';
import { expect, test } from 'vitest';
import { internalsOf } from '../../src/interpreters/runner/internals.js';
import * as services from '../../src/services/index.js';
import { boxOf, textAt } from './support.js';

interface Story {
  /** Writes as `init`, a `beforeAll` and a test do. */
  init(server): Promise<unknown>;
  setUp(server): Promise<unknown>;
  change(server): Promise<unknown>;
  /** All that a client can see. It leaves the server as it is. */
  look(server): Promise<unknown>;
  /** Checks the shared server, at the end. */
  serves?(server): Promise<unknown>;
}

/** A worker's server must look like the shared one, which has only had its `init`. */
export function resets(title: string, make, options: object, story: Story) {
  const { init, setUp, change, look, serves } = story;
  const spec: Spec = make({ ...options, init: { run: init } });
  const box = boxOf(spec);
  test(`${title} serves its client, and is reset`, { timeout: 600_000 }, () =>
    box.use(async (registry) => {
      const shared = registry.get(spec);
      const loan = await internalsOf(box).lender!().lend();
      const own = loan.copies[0]!.values;
      const moveTo = (...scopes: number[]) => loan.moveTo({ scopes, afterSetUp: false });
      const fresh = await look(shared);
      expect(own.port).not.toBe(shared.port);
      expect(await look(own)).toEqual(fresh);
      await setUp(own);
      const prepared = await look(own);
      expect(prepared).not.toEqual(fresh);
      await moveTo(1);
      for (let round = 0; round < 2; round++) {
        await change(own);
        expect(await look(own)).not.toEqual(prepared);
        await moveTo(1);
        expect(await look(own)).toEqual(prepared);
      }
      await moveTo();
      expect(await look(own)).toEqual(fresh);
      loan.giveBack();
      await serves?.(shared);
    }),
  );
}

export async function call(method: string, url: string, body?: unknown) {
  const text = typeof body === 'string' ? body : JSON.stringify(body);
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(url, { method, headers, body: text });
  const answer = await response.text();
  if (!response.ok) throw new Error(`${method} ${url}: ${answer}`);
  return answer && JSON.parse(answer);
}

function memcachedTest() {
  const keys = ['seed', 'a key é', 'k'.repeat(250), 'suite', 'test'];
  const using = (work) => async (server) => {
    const client = memjs.Client.create(server.address, {
      retries: 1,
      timeout: 30,
      conntimeout: 30,
    });
    return work(client).finally(() => client.close());
  };
  resets(
    'memcached',
    services.memcached,
    { args: ['-m', 32] },
    {
      init: using(async (client) => {
        for (const key of keys.slice(0, 3)) await client.set(key, 'a\r\nEND\r\n', { expires: 600 });
      }),
      setUp: using((client) => client.set('suite', Buffer.from([0, 255]), {})),
      change: using(async (client) => {
        await client.delete('seed');
        await client.set('suite', 'other', {});
        await client.set('test', 'new', {});
      }),
      look: using((client) => Promise.all(keys.map(async (key) => (await client.get(key)).value))),
    },
  );
}

function natsTest(login) {
  const using =
    (work) =>
    async ({ host, port, user, password }) => {
      const client = await connectNats({ servers: `${host}:${port}`, user, pass: password });
      async function ask(subject: string, body: unknown = '') {
        const text = typeof body === 'string' ? body : JSON.stringify(body);
        const answer = (await client.request(subject, text, { timeout: 30_000 })).json<{
          error?: object;
        }>();
        expect(answer.error).toBeUndefined();
        return answer;
      }
      const api = (name, body?) => ask(`$JS.API.${name}`, body);
      return work({ ask, api, client }).finally(() => client.close());
    };
  resets('nats', services.nats, login, {
    init: using(async ({ ask, api }) => {
      for (const storage of ['file', 'memory']) {
        await api(`STREAM.CREATE.${storage}`, { name: storage, storage });
        const config = { durable_name: 'reader', ack_policy: 'explicit' };
        await api(`CONSUMER.DURABLE.CREATE.${storage}.reader`, { stream_name: storage, config });
        expect(await ask(storage, 'one')).toMatchObject({ stream: storage, seq: 1 });
      }
    }),
    setUp: using(async ({ ask }) => {
      await ask('memory', 'two');
      for (let n = 0; n < 8; n++) await ask('file', randomBytes(200_000).toString('base64'));
    }),
    change: using(async ({ ask, api, client }) => {
      await api('STREAM.CREATE.more', { name: 'more' });
      await client.request('$JS.API.CONSUMER.MSG.NEXT.file.reader', '1', {
        timeout: 30_000,
        noMux: true,
      });
      await ask('memory', 'three');
    }),
    look: using(async ({ api }) => {
      const seen: unknown[] = [];
      for (const { config, state } of (await api('STREAM.LIST')).streams) {
        const { message } = await api(`STREAM.MSG.GET.${config.name}`, {
          seq: state.last_seq,
        }).catch(() => ({}));
        const { consumers } = await api(`CONSUMER.LIST.${config.name}`);
        const readers = consumers.map((each) => [each.config, each.num_pending]);
        seen.push([config, state.messages, state.last_seq, message?.data, readers]);
      }
      return seen;
    }),
    async serves({ host, port, monitorUrl }) {
      expect(await textAt(`${monitorUrl}/healthz`)).toContain('ok');
      await expect(connectNats({ servers: `${host}:${port}` })).rejects.toThrow(/authorization/i);
    },
  });
}

function mosquittoTest(login) {
  const using =
    (work) =>
    async ({ url }) => {
      const properties = { receiveMaximum: 65535 };
      const client = await mqtt.connectAsync(url, {
        reconnectPeriod: 0,
        protocolVersion: 5,
        properties,
      });
      const retain = (topic, text, more = {}) =>
        client.publishAsync(topic, text, { retain: true, qos: 1, ...more });
      return work({ client, retain }).finally(() => client.endAsync());
    };
  resets('mosquitto', services.mosquitto, login, {
    init: using(({ retain }) =>
      retain('seed/é', 'one', { qos: 2, properties: { contentType: 'a/b' } }),
    ),
    setUp: using(({ retain }) => retain('suite', 'x'.repeat(20_000), { qos: 0 })),
    change: using(async ({ retain }) => {
      await retain('seed/é', '');
      await retain('suite', 'other');
      // More than the broker queues for one client.
      for (let n = 0; n < 1100; n++) await retain(`test/${n}`, 'new');
    }),
    look: using(async ({ client }) => {
      const seen: string[] = [];
      const ended = new Promise((resolve) =>
        client.on('message', (topic, body, { qos, properties }) =>
          topic === 'end'
            ? resolve(0)
            : seen.push(JSON.stringify([topic, `${body}`, qos, properties])),
        ),
      );
      await client.subscribeAsync('#', { qos: 2 });
      await client.publishAsync('end', '', { qos: 2 });
      await ended;
      return seen.sort();
    }),
    async serves({ host, port }) {
      const stranger = mqtt.connectAsync(`mqtt://${host}:${port}`, { reconnectPeriod: 0 });
      await expect(stranger).rejects.toThrow(/not authorized/i);
    },
  });
}

function wiremockTest() {
  const stub = (url: string, body: string, more = {}) => ({
    request: { url },
    response: { body },
    ...more,
  });
  const root = new URL('fixtures/wiremock', import.meta.url);
  const step = {
    scenarioName: 'a story',
    requiredScenarioState: 'Started',
    newScenarioState: 'on',
  };
  resets(
    'wiremock',
    services.wiremock,
    {
      stubs: [stub('/hello', 'hello'), stub('/bye', 'bye')],
      root,
      files: [{ to: '/home/wiremock/__files/a folder/é 1.txt', content: 'x' }],
    },
    {
      async init({ adminUrl }) {
        await call('POST', `${adminUrl}/mappings`, stub('/bye', 'newer'));
        await call('POST', `${adminUrl}/mappings`, stub('/step', 'first', step));
      },
      async setUp({ url, adminUrl }) {
        await call('PUT', `${adminUrl}/files/suite.txt`, 'text');
        await textAt(`${url}/step`);
      },
      async change({ url, adminUrl }) {
        await call('POST', `${adminUrl}/mappings/reset`);
        await textAt(`${url}/hello`);
        await call('POST', `${adminUrl}/mappings`, stub('/hello', 'other', { persistent: true }));
        await call('POST', `${adminUrl}/settings`, { fixedDelay: 5 });
        await call('DELETE', `${adminUrl}/files/suite.txt`);
      },
      async look({ adminUrl }) {
        const parts = ['requests', 'mappings', 'scenarios', 'settings', 'files'];
        const [{ requests }, ...rest] = await Promise.all(
          parts.map((part) => call('GET', `${adminUrl}/${part}`)),
        );
        // The change empties the journal, whose entries nothing can put back.
        return [requests.filter(({ request }) => request.url !== '/step'), rest];
      },
      async serves({ url, adminUrl }) {
        expect(await textAt(`${url}/hello`)).toBe('hello');
        expect(await textAt(`${url}/file`)).toBe('body from a file\n');
        expect((await call('GET', `${adminUrl}/requests`)).requests).toHaveLength(2);
      },
    },
  );
}

function mockserverTest() {
  const answer = (path: string, more = {}) => ({
    httpRequest: { path },
    httpResponse: { body: 'hello' },
    ...more,
  });
  const retrieve = (adminUrl, type) => call('PUT', `${adminUrl}/retrieve?type=${type}`);
  resets(
    'mockserver',
    services.mockserver,
    { expectations: [answer('/hello')] },
    {
      init: ({ adminUrl }) => call('PUT', `${adminUrl}/expectation`, answer('/seed')),
      setUp: ({ adminUrl }) =>
        call('PUT', `${adminUrl}/expectation`, answer('/once', { times: { remainingTimes: 1 } })),
      async change({ url, adminUrl }) {
        expect(await textAt(`${url}/once`)).toBe('hello');
        await call('PUT', `${adminUrl}/clear`, { path: '/hello' });
        await call('PUT', `${adminUrl}/expectation`, answer('/test'));
      },
      look: async ({ adminUrl }) => [
        await retrieve(adminUrl, 'ACTIVE_EXPECTATIONS'),
        await retrieve(adminUrl, 'REQUESTS'),
      ],
      async serves({ url, adminUrl }) {
        expect(await textAt(`${url}/hello`)).toBe('hello');
        expect(await retrieve(adminUrl, 'REQUESTS')).toMatchObject([{ path: '/hello' }]);
      },
    },
  );
}

/** Defines one test for each of them that has a stand-in image. */
export function contentTests(login: { user: string; password: string }) {
  memcachedTest();
  natsTest(login);
  mosquittoTest(login);
  wiremockTest();
  mockserverTest();
}
