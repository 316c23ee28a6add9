import { expect, onTestFinished, test } from 'vitest';
import { processUnit } from '../../../src/interpreters/places/host/program.js';
import { noGuard } from '../../../src/interpreters/system/processes/guard.js';
import { recordingLogger } from '../../support/harness.js';

// A pool resumes each server that it lends. A signal costs a look at every process, and Windows has none.
test('only a program that was paused gets a signal to go on', async () => {
  const source = `for (const name of ['SIGCONT', 'SIGWINCH']) process.on(name, () => console.log(name));
    console.log(process.pid); setInterval(() => {}, 1000);`;
  const unit = processUnit(
    { guard: noGuard, log: recordingLogger() } as never,
    { name: 'app' } as never,
    () => ({ command: [process.execPath, '-e', source], env: {}, workingDir: undefined }),
  );
  onTestFinished(() => unit.stop());
  async function lines() {
    let text = '';
    await unit.logs({} as never, (each) => (text += each));
    return text.split('\n').slice(0, -1);
  }
  await unit.start();
  await expect.poll(lines, { timeout: 20_000 }).toHaveLength(1);
  const [pid] = await lines();

  await unit.resume();
  // Signals that wait together are handled in the order of their numbers.
  process.kill(Number(pid), 'SIGWINCH');
  await expect.poll(lines, { timeout: 20_000 }).toContain('SIGWINCH');
  expect(await lines()).toEqual([pid, 'SIGWINCH']);

  await unit.pause();
  await unit.resume();
  await expect.poll(lines, { timeout: 20_000 }).toEqual([pid, 'SIGWINCH', 'SIGCONT']);
});
