import { job, memoryEngine, runner } from 'servicebox';
import { expect, test } from 'vitest';
import { intercepted } from '../../support/harness.js';

test('a job that the engine restarts is not taken for a success by a late answer of 0', async () => {
  const memory = memoryEngine({ services: { migrate: { exitCode: 3 } } });
  const engine = intercepted(memory, (real) => ({
    wait: async (id, signal) => ({ ...(await real.wait(id, signal)), exitCode: 0 }),
  }));
  const migrate = job({
    name: 'migrate',
    container: { image: 'migrations', restart: { when: 'on-failure', times: 1 } },
  });
  await expect(runner({ app: 'app', engine, services: [migrate] }).setUp()).rejects.toMatchObject({
    code: 'EXITED',
    message: expect.stringContaining('code 3'),
  });
});
