import { expect, test, vi } from 'vitest';
import { poll } from '../../../src/interpreters/ready-checks/poll.js';

const reset = new Error('The connection was reset.');
const deaf = new Error('Nothing listens.');
const failing = { description: 'a reply', attempt: () => Promise.reject(reset) };
const context = (signal = new AbortController().signal) => ({
  latest: Infinity,
  signal,
  onFailure: vi.fn(),
});

test('a timeout gives the diagnosis, which is not made for each attempt', async () => {
  const diagnose = vi.fn(async () => deaf);
  const own = context();
  const timeout = await poll({ ...failing, diagnose }, { timeout: 300 }, own);
  expect(timeout?.cause).toBe(deaf);
  expect(own.onFailure).toHaveBeenLastCalledWith(deaf.message);
  expect(diagnose).toHaveBeenCalledOnce();
});

test.each([
  ['finds nothing', async () => undefined],
  ['fails', () => Promise.reject(new Error('The engine refused.'))],
])("a diagnosis that %s leaves the attempt's own error", async (_title, diagnose) => {
  expect((await poll({ ...failing, diagnose }, { timeout: 20 }, context()))?.cause).toBe(reset);
});

test('an abort ends a diagnosis that hangs', async () => {
  const controller = new AbortController();
  const diagnose = () => (controller.abort('enough'), new Promise<never>(() => {}));
  const polling = poll({ ...failing, diagnose }, { timeout: 20 }, context(controller.signal));
  await expect(polling).rejects.toBe('enough');
});
