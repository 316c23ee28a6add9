// Starts the soak's workers, and collects its problems.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';

export const problems = [];

export function problem(description) {
  problems.push(description);
  console.error(`PROBLEM ${description}`);
}

/** How the mark of each of this soak's workers starts. */
export const OURS = `${process.pid}.`;
let started = 0;

/** Starts a worker in a process group of its own. Its `phase` is the last that it has reported. */
export function start(task) {
  const mark = `${OURS}${++started}.`;
  const child = fork(new URL('worker.js', import.meta.url), [JSON.stringify(task)], {
    detached: true,
    execArgv: ['--expose-gc'],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    env: { ...process.env, SOAK_WORKER: mark, TMPDIR: task.temporaryFolder },
  });
  const ended = once(child, 'exit').then(([code, signal]) => code ?? signal);
  const on = (name, listener) =>
    child.on('message', (message) => message.event === name && listener(message));
  const began = Promise.race([new Promise((resolve) => on('setUp', resolve)), ended]);
  const worker = { child, mark, ended, on, began, errors: text(child.stderr) };
  for (const phase of ['setUp', 'use', 'tearDown']) on(phase, () => (worker.phase = phase));
  // A signal starts the teardown while the check still has its client open.
  const isExpected = (text) => /still connected to a private copy/.test(text);
  on('warning', ({ text }) => isExpected(text) || console.error(`${task.app} warned: ${text}`));
  return worker;
}

export async function expectStatus(what, { ended, errors }, expected) {
  const status = await ended;
  if (status !== expected)
    problem(`${what} ended with ${status}, not ${expected}.\n${await errors}`);
}
