import type { Command } from '../../../algebra/container.js';
import { failure } from '../../../algebra/errors.js';
import type { Unit } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { formatDuration, now, orAbort, scaled, sleep } from '../../system/clock.js';
import { remembered } from '../../system/lazy.js';
import { lastLines } from '../../system/text.js';
import { tryToClaim } from './claims.js';

const SHOWN_LINES = 40;
const PATIENCE = 600_000;

/** A host process's `build`, and the folder in which it runs. */
export interface Build {
  readonly service: string;
  readonly command: Command;
  readonly folder: string;
}

/** A build replaces the files that another run's instances serve, so such runs take turns. */
async function awaitTurn(run: Run, { service, folder }: Build): Promise<void> {
  const start = now();
  let isAnnounced = false;
  for (;;) {
    const claim = tryToClaim(folder, `build of ${service}`);
    if ('release' in claim) return void run.builds.releases.push(claim.release);
    const rival = `process ${claim.holder}, whose run uses the build in ${folder}`;
    if (now() - start > scaled(PATIENCE)) {
      const reason = `Service "${service}": waited ${formatDuration(now() - start)} for ${rival}.`;
      const hint = 'End that run, use another checkout, or raise SERVICEBOX_TIME_FACTOR.';
      throw failure('NOT_READY', reason, { service, hint });
    }
    if (!isAnnounced) run.log.warn({ service }, `Waiting for ${rival}.`);
    isAnnounced = true;
    // Two that both lost must not try again together.
    await sleep(100 + 100 * Math.random(), run.signal);
  }
}

/** Runs a build where `unit` will run, unless another instance of this run has. */
export function buildOnce(run: Run, given: Build, unit: Unit): Promise<void> {
  const { service } = given;
  const words = given.command.map(String);
  async function build(): Promise<void> {
    // What `up` starts may stay for days, and no test is to wait for that.
    if (run.checkout === undefined) await awaitTurn(run, given);
    const { exitCode, stdout, stderr } = await unit.exec(words, { signal: run.signal });
    if (exitCode === 0) return;
    const reason = `Service "${service}": its build "${words.join(' ')}" ended with code ${exitCode}.`;
    const evidence = { 'Its last output': lastLines(stdout + stderr, SHOWN_LINES) };
    throw failure('BUILD_FAILED', reason, { service, evidence });
  }
  const building = remembered(run.builds.begun, service, () => run.undoLog.track(build()));
  return run.progress(service).during('start', 'building', () => orAbort(building, run.signal));
}
