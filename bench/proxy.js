// Measures what an idle proxy adds to a round trip, and what a stalled one holds.
//
//   npm run bench:proxy
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { runner } from '../dist/index.js';
import { redis } from '../dist/services.js';
import { summary } from './statistics.js';

const ROUND_TRIPS = 20_000;
const MEGABYTE = Buffer.alloc(2 ** 20);

async function open({ host, port }) {
  const socket = connect({ host, port, noDelay: true });
  await once(socket, 'connect');
  return socket;
}

async function roundTrip(socket) {
  const began = performance.now();
  socket.write('PING\r\n');
  await once(socket, 'data');
  return performance.now() - began;
}

function megabytesInBuffers() {
  globalThis.gc();
  return process.memoryUsage().arrayBuffers / 2 ** 20;
}

const store = redis();
const box = runner({ app: 'servicebox/bench-proxy', services: [store] });
await box.use(async (registry) => {
  const link = await box.proxy(store);
  const sockets = [await open(registry.get(store)), await open(link)];
  const times = [[], []];
  for (let n = 0; n < ROUND_TRIPS; n++)
    for (const [side, socket] of sockets.entries()) times[side].push(await roundTrip(socket));
  const [direct, proxied] = times.map((all) => summary(all).median);
  console.log(`A round trip: ${direct.toFixed(3)} ms direct, ${proxied.toFixed(3)} ms proxied.`);

  const before = megabytesInBuffers();
  link.stall();
  for (let n = 0; n < 1000; n++) sockets[1].write(MEGABYTE);
  await sleep(2000);
  console.log(
    `Stalled with 1,000 MB to send, it holds ${(megabytesInBuffers() - before).toFixed(1)} MB.`,
  );
  for (const socket of sockets) socket.destroy();
});
