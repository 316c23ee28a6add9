// Measures what the fence adds to the quickest query: the same client, with and without the patch.
//
//   npm run bench:fence
import { spawnSync } from 'node:child_process';
import { Socket } from 'node:net';
import { summary } from './statistics.js';

const QUERIES = 50_000;
const METHODS = ['_write', '_writev'];
const current = () => Object.fromEntries(METHODS.map((name) => [name, Socket.prototype[name]]));

if (process.env.SERVICEBOX_FENCE === undefined) {
  const command = ['run', '-c', 'bench/fence.config.js', '--', 'env', 'NODE_OPTIONS=', 'node'];
  spawnSync('node', ['dist/cli.js', ...command, 'bench/fence.js'], { stdio: 'inherit' });
} else {
  const plain = current();
  await import('../dist/fence.cjs');
  const sides = [plain, current()];
  const { default: pg } = await import('pg');
  const client = new pg.Client(process.env.DB_URL);
  await client.connect();
  const times = [[], []];
  for (let round = 0; round < (2 * QUERIES) / 100; round++) {
    Object.assign(Socket.prototype, sides[round % 2]);
    for (let n = 0; n < 100; n++) {
      const began = performance.now();
      await client.query('select 1');
      times[round % 2].push(performance.now() - began);
    }
  }
  await client.end();
  const [without, fenced] = times.map((all) => summary(all).median * 1000);
  console.log(`A query: ${without.toFixed(1)} µs, and ${fenced.toFixed(1)} µs inside the fence.`);
}
