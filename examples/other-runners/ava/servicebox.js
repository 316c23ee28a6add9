import test from 'ava';
import { joinRun } from 'servicebox/testing';

const worker = await joinRun();

// AVA starts soon after the first hook is declared, so call this after a file's last `await`.
export function startClean() {
  test.beforeEach(worker.reset);
  test.after.always(worker.leave);
}
