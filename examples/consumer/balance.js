import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'redis';

/** Reads the balance over a new connection. It gives up on one that is silent for too long. */
async function readOnce(url, timeout) {
  const client = createClient({ url, socket: { reconnectStrategy: false } }).on('error', () => {});
  const late = sleep(timeout, undefined, { ref: false }).then(() => {
    throw new Error(`No answer in ${timeout} ms.`);
  });
  try {
    return Number(await Promise.race([client.connect().then(() => client.get('balance')), late]));
  } finally {
    if (client.isOpen) client.destroy();
  }
}

/** Reads the balance, and tries again after a failure. */
export async function readBalance(url, { timeout, retries, onRetry = () => {} }) {
  for (let left = retries; ; left--) {
    try {
      return await readOnce(url, timeout);
    } catch (error) {
      if (left === 0) throw error;
      onRetry(error);
    }
  }
}
