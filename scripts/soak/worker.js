// One process of the soak. It sets a stack up, checks its data and tears it down, over and over.
//   worker.js TASK_AS_JSON
import { readdirSync } from 'node:fs';
import { runner } from 'servicebox';
import { stackOf } from './stacks.js';

const task = JSON.parse(process.argv[2]);
const { services, check, options } = await stackOf(task);
const tell = (event, more) => process.send({ event, ...more });
const logger = {
  debug() {},
  info: (_, text) => text.startsWith('Removed what a dead') && tell('swept', { text }),
  warn: (_, text) => tell('warning', { text }),
};
// Without an owner, a worker would go on for ever.
const orphaned = () => process.exit(1);
process.on('disconnect', orphaned);

for (let cycle = 1; cycle <= (task.cycles ?? Infinity); cycle++) {
  const box = runner({ app: task.app, services, logger, ...options });
  tell('setUp');
  const registry = await box.setUp();
  tell('use');
  await check(box, registry);
  tell('tearDown');
  await box.tearDown({ remove: task.remove });
  tell('done');
  if (!task.measure) continue;
  globalThis.gc();
  const { heapUsed, rss } = process.memoryUsage();
  tell('memory', { heapUsed, rss, descriptors: readdirSync('/dev/fd').length });
}
process.off('disconnect', orphaned).disconnect();
