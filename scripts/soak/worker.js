// One process of the soak. It sets a small stack up, then holds it or cycles it.
//   worker.js APP TAG hold|hold-containers|cycle|measure [COUNT]
import { readdirSync } from 'node:fs';
import { hostProcess, runner, service } from 'servicebox';

const [app, tag, mode, count] = process.argv.slice(2);
const idle = { image: 'busybox:1.37', command: ['sleep', '3600'] };
const store = service({
  name: 'store',
  containers: [{ ...idle, mounts: [{ volume: 'data', to: '/data' }] }],
});
const api = service({ name: 'api', dependsOn: [store], containers: [idle] });
const tool = hostProcess({ name: 'tool', command: ['sh', '-c', `sleep ${tag} & wait`] });
const services = { 'hold-containers': [api], measure: [store, tool] }[mode] ?? [api, tool];

process.send({ event: 'starting' });
if (mode.startsWith('hold')) {
  await runner({ app, services }).setUp();
  process.send({ event: 'up' });
  setInterval(() => {}, 1000);
} else {
  for (let cycle = 1; cycle <= Number(count); cycle++) {
    const box = runner({ app, services });
    await box.use(async () => {
      // Fails if another process's clean-up took this container.
      const { exitCode } = await box.control(store).exec(['touch', '/data/mine']);
      if (exitCode !== 0) throw new Error(`touch ended with ${exitCode}`);
    });
    if (mode !== 'measure') continue;
    globalThis.gc();
    const { heapUsed, rss } = process.memoryUsage();
    process.send({ event: 'memory', heapUsed, rss, descriptors: readdirSync('/dev/fd').length });
  }
  process.disconnect();
}
