import type { Command } from '../../../algebra/container.js';
import { failure } from '../../../algebra/errors.js';
import type { Unit } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { orAbort } from '../../system/clock.js';
import { remembered } from '../../system/lazy.js';
import { lastLines } from '../../system/text.js';

const SHOWN_LINES = 40;

/** Runs a host process's `build` where `unit` will run, unless another instance of this run has. */
export function buildOnce(run: Run, service: string, command: Command, unit: Unit): Promise<void> {
  const words = command.map(String);
  async function build(): Promise<void> {
    const { exitCode, stdout, stderr } = await unit.exec(words, { signal: run.signal });
    if (exitCode === 0) return;
    const reason = `Service "${service}": its build "${words.join(' ')}" ended with code ${exitCode}.`;
    const evidence = { 'Its last output': lastLines(stdout + stderr, SHOWN_LINES) };
    throw failure('BUILD_FAILED', reason, { service, evidence });
  }
  const building = remembered(run.builds, service, () => run.undoLog.track(build()));
  return run.progress(service).during('start', 'building', () => orAbort(building, run.signal));
}
