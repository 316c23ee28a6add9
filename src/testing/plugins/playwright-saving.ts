import fs from 'node:fs';

/** Runs work, and says whether it wrote a browser's state to a file, by Playwright's call or by its own. */
export async function savesState(work: () => Promise<void>): Promise<boolean> {
  const { writeFileSync } = fs;
  const { writeFile } = fs.promises;
  let hasSaved = false;
  function apply<Write extends object>(write: Write, self: unknown, args: unknown[]): unknown {
    hasSaved ||= typeof args[1] === 'string' && /^\{\s*"(cookies|origins)"/.test(args[1]);
    return Reflect.apply(write as () => unknown, self, args);
  }
  fs.writeFileSync = new Proxy(writeFileSync, { apply });
  fs.promises.writeFile = new Proxy(writeFile, { apply });
  try {
    await work();
  } finally {
    fs.writeFileSync = writeFileSync;
    fs.promises.writeFile = writeFile;
  }
  return hasSaved;
}
