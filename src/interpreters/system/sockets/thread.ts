// A worker thread has its own copy of Node's modules, which no test has patched.
import type * as Threads from 'node:worker_threads';
import { UNFENCED } from '../../../fence/children.js';
import { load } from '../../../installation.js';
import { after } from '../clock.js';
import type { Destination, ThreadSocket, SocketEvents } from './link.js';

/** For how long the thread outlives its last socket. */
const LINGER = 2000;

// The thread's program is text, so that no bundler or test runner rewrites it.
const PROGRAM = `
const { parentPort } = require('node:worker_threads');
const sockets = new Map();
parentPort.on('message', ([id, action, value]) => {
  const tell = (event, detail) => parentPort.postMessage([id, event, detail]);
  const fail = ({ message, code, syscall }) => tell('end', { message, code, syscall });
  try {
    if (action === 'write') return sockets.get(id)?.write(value, () => tell('written'));
    if (action !== 'open' && action !== 'startTls') return sockets.get(id)?.[action]();
    const options = { ...value, ...value.tls, allowHalfOpen: true, socket: sockets.get(id) };
    const secure = value.tls && (!value.tls.deferred || action === 'startTls');
    const socket = require(secure ? 'node:tls' : 'node:net').connect(options);
    if (value.port) socket.setNoDelay(true).setKeepAlive(true, 30000);
    sockets.set(id, socket);
    socket.on('connect', () => tell('connect')).on('error', fail).on('end', () => tell('end'));
    socket.on('data', (chunk) => tell('data', new Uint8Array(chunk)));
    socket.on('close', () => (sockets.delete(id), tell('end')));
  } catch (error) {
    fail(error);
  }
});`;

type Message =
  | [id: number, event: 'connect' | 'written']
  | [id: number, event: 'data', chunk: Uint8Array]
  | [id: number, event: 'end', error?: { message: string }];

const open = new Map<number, { events: SocketEvents; writes: (() => void)[] }>();
const held = new Set<number>();
let thread: Threads.Worker | undefined;
let lastId = 0;
let cancelStop = (): void => {};

function startThread(): Threads.Worker {
  const { Worker } = load<typeof Threads>('node:worker_threads');
  // Without these options, the thread would load the test's set-up files too.
  const options = { eval: true, execArgv: [], env: threadVariables(), [UNFENCED]: true };
  const started = new Worker(PROGRAM, options);
  started.on('message', ([id, event, value]: Message) => {
    const link = open.get(id);
    if (event === 'data') link?.events.data(Buffer.from(value.buffer, 0, value.length));
    else if (event === 'end') link?.events.end(value && Object.assign(new Error(), value));
    else if (event === 'connect') link?.events.connect();
    else link?.writes.shift()?.();
  });
  return started.on('error', (error) => {
    if (thread === started) thread = undefined;
    for (const { events } of open.values()) events.end(error);
  });
}

const threadVariables = (): NodeJS.ProcessEnv => ({ ...process.env, NODE_OPTIONS: '' });

function stopThread(): void {
  void thread?.terminate();
  thread = undefined;
}

/** Opens a socket in the worker thread, which starts on first use. */
export function linkThroughThread(destination: Destination, events: SocketEvents): ThreadSocket {
  cancelStop();
  const worker = (thread ??= startThread());
  const id = ++lastId;
  const writes: (() => void)[] = [];
  const ask = (action: string, value?: unknown): void => worker.postMessage([id, action, value]);
  const hold = (on: boolean): void => {
    held[on && open.has(id) ? 'add' : 'delete'](id);
    worker[held.size > 0 ? 'ref' : 'unref']();
  };
  open.set(id, { events, writes });
  hold(true);
  ask('open', destination);
  return {
    write(data, done) {
      writes.push(done);
      // The bytes are copied, since posting a view would send the whole of its buffer.
      ask('write', typeof data === 'string' ? data : new Uint8Array(data));
    },
    end: () => ask('end'),
    startTls: () => ask('startTls', destination),
    pause: () => ask('pause'),
    resume: () => ask('resume'),
    ref: () => hold(true),
    unref: () => hold(false),
    destroy() {
      if (!open.delete(id)) return;
      ask('destroy');
      hold(false);
      if (open.size === 0) cancelStop = after(LINGER, stopThread, { unref: true });
    },
  };
}
