import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { HookContext } from '../../../../algebra/hooks.js';
import { recorderPath } from '../../../../installation.js';
import { parseJsonLines } from '../../../../json-lines.js';
import type { Run } from '../../../run/run.js';
import { lazy } from '../../../system/lazy.js';
import { currentOwnerInName } from '../../../system/processes/owner.js';
import { attempt } from '../../../system/processes/table.js';
import { folderPath } from '../folder.js';
import { type Access, inputsAmong, isWithin, type Recording, recordingEnv } from './log.js';
import type { Read } from './observe.js';
import { projectRoot } from './project.js';

/** Gives a hook's context whose commands on this machine are recorded. */
export type Recorded = <Context extends Pick<HookContext, 'exec'>>(context: Context) => Context;

/** Does some work, and resolves with what its commands on Node read of the project, unless that was lost. */
export async function recordReads(
  run: Pick<Run, 'guard' | 'cacheDir'>,
  work: (recorded: Recorded) => Promise<unknown>,
): Promise<Read[] | undefined> {
  const workingDir = process.cwd();
  const started = lazy(() => {
    // By such a name, `prune` knows a folder whose process has died.
    const folder = join(
      tmpdir(),
      `servicebox-${randomBytes(4).toString('hex')}-${currentOwnerInName()}`,
    );
    const forget = run.guard.folder(folder);
    mkdirSync(folder, { mode: 0o700 });
    const root = projectRoot();
    const ignored = [tmpdir(), folderPath(run.cacheDir)].filter((each) => !isWithin(each, root));
    const recording: Recording = {
      log: join(folder, 'log'),
      preload: recorderPath(),
      root,
      ignored,
    };
    writeFileSync(recording.log, '');
    return { folder, forget, recording };
  });
  const recorded: Recorded = (context) => ({
    ...context,
    exec(command, options = {}) {
      if (!options.onHost) return context.exec(command, options);
      const { NODE_OPTIONS } = { ...process.env, ...options.env };
      const env = { ...options.env, ...recordingEnv(started().recording, NODE_OPTIONS) };
      return context.exec(command, { ...options, env });
    },
  });
  try {
    await work(recorded);
    if (started.peek() === undefined) return [];
    return attempt(() => {
      const log = readFileSync(started().recording.log, 'utf8');
      return inputsAmong(parseJsonLines<Access>(log), workingDir);
    });
  } finally {
    if (started.peek()) rmSync(started().folder, { recursive: true, force: true });
    started.peek()?.forget();
  }
}
