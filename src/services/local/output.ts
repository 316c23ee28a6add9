import { execFile } from 'node:child_process';

/** What a short program of this machine prints, or nothing if it is missing or fails. */
export const runForOutput = (file: string, ...words: string[]): Promise<string | undefined> =>
  new Promise((resolve) => {
    const options = { maxBuffer: 2 ** 26, timeout: 60_000, windowsHide: true };
    execFile(file, words, options, (error, stdout) => resolve(error ? undefined : stdout));
  });
