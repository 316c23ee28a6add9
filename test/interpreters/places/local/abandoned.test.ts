import { existsSync, mkdirSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  CREATING,
  newFolderPath,
  removeAbandoned,
} from '../../../../src/interpreters/places/local/folder.js';

test("a dead run's folder is removed, unless a program may still be making its data", async () => {
  const [live, making] = [newFolderPath(), newFolderPath()];
  // Another start time makes the owner an earlier process with this pid.
  const dead = making.replace(/\d+$/, '1');
  onTestFinished(() => {
    for (const each of [live, dead]) rmSync(each, { recursive: true, force: true });
  });
  mkdirSync(live);
  // The mark is there before the folder has a dead owner, since other tests sweep too.
  mkdirSync(making);
  writeFileSync(join(making, CREATING), '');
  renameSync(making, dead);

  await removeAbandoned();
  expect([existsSync(live), existsSync(dead)]).toEqual([true, true]);

  const longAgo = new Date(Date.now() - 600_000);
  utimesSync(join(dead, CREATING), longAgo, longAgo);
  await removeAbandoned();
  expect([existsSync(live), existsSync(dead)]).toEqual([true, false]);
});
