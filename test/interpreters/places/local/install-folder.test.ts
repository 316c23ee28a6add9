import { homedir } from 'node:os';
import { expect, onTestFinished, test, vi } from 'vitest';
import { programsFolder } from '../../../../src/interpreters/places/local/programs.js';

test("root's programs are installed where the servers' user can read them", () => {
  const getuid = vi.spyOn(process, 'getuid').mockReturnValue(0);
  onTestFinished(() => getuid.mockRestore());
  expect(programsFolder()).not.toContain(homedir());
});
