import { promisify } from 'node:util';
import amqplib from 'amqplib';
import zookeeperClient from 'node-zookeeper-client';
import { createClient } from 'redis';
import type { Spec } from 'servicebox';
import { expect } from 'vitest';
import * as services from '../../src/services/index.js';
import { contentTests } from './contents.js';
import { AWKWARD, mysqlRows, postgresRows, serves, textAt } from './support.js';

const fixture = (name: string) => new URL(`fixtures/${name}`, import.meta.url);

type Sql = Spec<string, Record<string, number>, { url: string }>;

/** For MariaDB and MySQL alike. */
export function mysqlClientTest(title: string, spec: Sql, user: string) {
  serves(title, spec, async ({ url }) => {
    const statements = ['CREATE TABLE t (n int)', 'INSERT INTO t VALUES (7)'];
    const rows = await mysqlRows(url, ...statements, 'SELECT n, current_user() FROM t');
    expect(rows).toEqual([[7, `${user}@%`]]);
  });
}

/** Defines one test through a real client for each service that has a stand-in image. */
export function realClientTests() {
  const user = 'a user@home/1';
  const login = { user, password: AWKWARD };

  serves('postgres', services.postgres({ ...login, database: 'My-shop' }), async ({ url }) => {
    const sql = `CREATE TABLE t AS SELECT 7 n; SELECT n, current_user, current_database() FROM t`;
    expect(await postgresRows(url, sql)).toEqual([[7, user, 'My-shop']]);
  });

  const plain = user.replace('@', ' at ');
  mysqlClientTest(
    'mariadb',
    services.mariadb({ ...login, user: plain, database: 'My-shop' }),
    plain,
  );

  serves('redis', services.redis({ password: AWKWARD }), async ({ url, host, port }) => {
    const client = await createClient({ url }).connect();
    await client.set('greeting', 'hello');
    expect(await client.get('greeting')).toBe('hello');
    await client.close();
    const stranger = createClient({ socket: { host, port, reconnectStrategy: false } });
    stranger.on('error', () => {});
    await expect(stranger.connect().then(() => stranger.get('greeting'))).rejects.toThrow('NOAUTH');
    if (stranger.isOpen) stranger.destroy();
  });

  const broker = services.rabbitmq({ user, password: 'p@ss/w $HOME#?%41&=;', vhost: 'a/b c' });
  serves('rabbitmq', broker, async ({ url }) => {
    const connection = await amqplib.connect(url);
    const channel = await connection.createConfirmChannel();
    await channel.assertQueue('orders');
    channel.sendToQueue('orders', Buffer.from('one'));
    await channel.waitForConfirms();
    const message = await channel.get('orders');
    expect(message && message.content.toString()).toBe('one');
    await connection.close();
  });

  contentTests(login);

  serves('zookeeper', services.zookeeper(), async ({ address }) => {
    const client = zookeeperClient.createClient(address);
    client.connect();
    await promisify(client.create.bind(client))('/greeting', Buffer.from('hello'));
    expect(`${await promisify(client.getData.bind(client))('/greeting')}`).toBe('hello');
    client.close();
  });

  const site = services.nginx({ name: 'mySite', root: fixture('site') });
  const proxy = services.nginx({
    dependsOn: [site],
    config: ({ deps }) => `server { listen 80; location / { proxy_pass ${deps.mySite.url}; } }`,
  });
  serves('nginx', proxy, async ({ url }) => {
    expect(await textAt(`${url}/hello.txt`)).toBe('hello from a file\n');
  });
}
