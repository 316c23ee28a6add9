// Times start-up on Kubernetes beside plain manifests with kubectl, and counts how requests and
// memory grow. Each sample is a new process, timed from before its imports.
//
//   npm run bench:kubernetes [-- speed|growth] [-- ROUNDS]
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';

const PREFIX = process.env.SERVICEBOX_IMAGE_PREFIX ?? '';
const POSTGRES = 'postgres:18-alpine';
const WEB = {
  image: 'busybox:1.37',
  command: ['sh', '-c', 'echo hello > /tmp/index.html; exec httpd -f -p 8080 -h /tmp'],
};
const range = (count) => Array.from({ length: count }, (_, index) => index);
const kubectl = (words, input) => execFileSync('kubectl', words.split(' '), { input });

async function query(url) {
  const { default: pg } = await import('pg');
  const client = new pg.Client(url);
  await client.connect();
  await client.query('SELECT 1');
  return () => client.end();
}
const getPage = async (port) => (await fetch(`http://127.0.0.1:${port}`)).text();

/** Applies pods, waits until they are ready, and forwards a port of each. */
async function withKubectl(pods, port, use) {
  const items = pods.map((spec, index) => ({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: `plain-${index}`, labels: { bench: 'plain' } },
    spec: { ...spec, terminationGracePeriodSeconds: 1 },
  }));
  kubectl('apply -f -', JSON.stringify({ apiVersion: 'v1', kind: 'List', items }));
  kubectl('wait --for=condition=Ready --timeout=300s pods -l bench=plain');
  const forwards = items.map(({ metadata }) =>
    spawn('kubectl', ['port-forward', metadata.name, `:${port}`]),
  );
  const ports = await Promise.all(
    forwards.map(async ({ stdout }) => /:(\d+) ->/.exec(await once(stdout, 'data'))[1]),
  );
  const [close] = await Promise.all(ports.map(use));
  return async () => {
    if (typeof close === 'function') await close();
    for (const child of forwards) child.kill();
    kubectl('delete pods -l bench=plain');
  };
}

async function webRun(count) {
  const { ready, runner, service } = await import('../dist/index.js');
  const services = range(count).map((index) =>
    service({
      name: `web-${index}`,
      containers: [{ ...WEB, ports: { http: 8080 }, stopSignal: 'SIGKILL' }],
      ready: ready.http('http', { timeout: 300_000 }),
    }),
  );
  const box = runner({ app: 'bench', services });
  const registry = await box.setUp();
  await Promise.all(services.map((each) => getPage(registry.get(each).ports.http.port)));
  return () => box.tearDown();
}

/** Each case resolves, once its services have answered, with the function that cleans up. */
const CASES = {
  async 'postgres servicebox'() {
    const { runner } = await import('../dist/index.js');
    const { postgres } = await import('../dist/services.js');
    const box = runner({ app: 'bench', services: [postgres({ image: POSTGRES })] });
    const close = await query((await box.setUp()).get('postgres').url);
    return () => close().then(() => box.tearDown());
  },
  'postgres kubectl'() {
    const container = {
      name: 'postgres',
      image: PREFIX + POSTGRES,
      args: ['-c', 'fsync=off'],
      env: [
        { name: 'POSTGRES_PASSWORD', value: 'bench' },
        { name: 'PGDATA', value: '/data/pg' },
      ],
      volumeMounts: [{ name: 'data', mountPath: '/data' }],
      readinessProbe: { tcpSocket: { port: 5432 }, periodSeconds: 1 },
    };
    const pod = {
      containers: [container],
      volumes: [{ name: 'data', emptyDir: { medium: 'Memory' } }],
    };
    return withKubectl([pod], 5432, (port) => query(`postgres://postgres:bench@127.0.0.1:${port}`));
  },
  'eight servicebox': () => webRun(8),
  'eight kubectl'() {
    const readinessProbe = { httpGet: { port: 8080 }, periodSeconds: 1 };
    const container = { ...WEB, name: 'web', image: PREFIX + WEB.image, readinessProbe };
    return withKubectl(
      range(8).map(() => ({ containers: [container] })),
      8080,
      getPage,
    );
  },
  '5 services': () => webRun(5),
  '50 services': () => webRun(50),
  async '20 runs of 1 service'() {
    const endings = await Promise.all(range(20).map(() => webRun(1)));
    return () => Promise.all(endings.map((end) => end()));
  },
};

async function sample(name) {
  // Each request, watch, exec and forwarded port is one message to the engine's thread.
  let calls = 0;
  const { postMessage } = Worker.prototype;
  Worker.prototype.postMessage = function (message) {
    if (!['cancel', 'open', 'close'].includes(message.name)) calls += 1;
    postMessage.call(this, message);
  };
  const began = performance.now();
  const cleanUp = await CASES[name]();
  const milliseconds = Math.round(performance.now() - began);
  await cleanUp();
  const megabytes = Math.round(process.resourceUsage().maxRSS / 1024);
  console.log(JSON.stringify({ milliseconds, calls, megabytes }));
}

function measure(name) {
  // The last sample's containers must have ended, or they would slow this one.
  execFileSync('sleep', ['3']);
  const words = [fileURLToPath(import.meta.url), '--sample', name];
  return JSON.parse(
    execFileSync(process.execPath, words, { env: { ...process.env, SERVICEBOX_LOG: 'silent' } }),
  );
}

const words = process.argv.slice(2);
if (process.env.SERVICEBOX_TEST_ENGINE !== 'kubernetes')
  throw new Error('Run "npm run bench:kubernetes".');
if (words[0] === '--sample') await sample(words[1]);
else {
  const rounds = Number(words.find(Number) ?? 5);
  const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
  for (const work of words.includes('growth') ? [] : ['postgres', 'eight']) {
    const pairs = range(rounds).map(() =>
      ['servicebox', 'kubectl'].map((way) => measure(`${work} ${way}`).milliseconds),
    );
    const [ours, plain] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
    console.log(
      `${work}: ${ours} ms, kubectl ${plain} ms, ratio ${(ours / plain).toFixed(2)}. All: ${pairs.join(' ')}`,
    );
  }
  for (const name of words.includes('speed') ? [] : Object.keys(CASES).slice(4)) {
    const { milliseconds, calls, megabytes } = measure(name);
    console.log(`${name}: ${milliseconds} ms, ${calls} calls, ${megabytes} MB`);
  }
}
