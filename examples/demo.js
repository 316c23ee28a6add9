// Starts Postgres, Redis and a container that depends on both, uses them, and removes them.
import pg from 'pg';
import { createClient } from 'redis';
import { ready, runner, service } from 'servicebox';
import { postgres, redis } from 'servicebox/services';

async function query(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

const db = postgres({
  name: 'db',
  init: { run: ({ url }) => query(url, 'CREATE TABLE orders (id serial PRIMARY KEY, item text)') },
});
const cache = redis({ name: 'cache' });

// From inside its container, it reaches both by name, and then serves what it was told.
const script = `
  nc "$DB_HOST" "$DB_HOSTPORT_FOR_5432" -e true &&
  nc "$CACHE_HOST" "$CACHE_HOSTPORT_FOR_6379" -e true &&
  echo "I reached $DB_HOST:$DB_HOSTPORT_FOR_5432 and $CACHE_URL" > /tmp/index.html &&
  exec httpd -f -p 8080 -h /tmp`;
const api = service({
  name: 'api',
  dependsOn: [db, cache],
  containers: [
    {
      image: 'busybox:1.37',
      ports: { http: 8080 },
      env: ({ deps }) => ({ CACHE_URL: deps.cache.url }),
      command: ['sh', '-c', script],
    },
  ],
  ready: ready.http('http'),
  provides: ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}` }),
});

async function show(registry) {
  const { url } = registry.get(db);
  await query(url, 'INSERT INTO orders (item) VALUES ($1)', ['teapot']);
  console.log('Postgres:', await query(url, 'SELECT * FROM orders'));

  const client = await createClient({ url: registry.get(cache).url }).connect();
  await client.set('last order', 'teapot');
  console.log('Redis:   ', await client.get('last order'));
  await client.close();

  if ('api' in registry.timings) {
    const response = await fetch(registry.get(api).url);
    console.log('API:     ', (await response.text()).trim());
  }

  console.log('\nEndpoints, and timings in milliseconds:');
  const rows = Object.entries(registry.timings).map(([name, timings]) => [
    name,
    { url: registry.get(name).url, ...timings },
  ]);
  console.table(Object.fromEntries(rows));
}

const demo = (...services) => runner({ app: 'servicebox/demo', services }).use(show);
await demo(api).catch((error) => {
  if (error.code !== 'ENGINE_UNAVAILABLE') throw error;
  console.log('No container engine answers, so this goes on without the container.');
  return demo(db, cache);
});
console.log('Everything is removed.');
