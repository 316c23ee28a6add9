import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { configIn } from '../../config/load.js';
import { readVersion } from '../../testing/plugins/versions.js';
import type { Arguments } from '../arguments.js';
import { tryAndMend, tryInParallel } from '../init/attempts.js';
import { FIRST_CHOICES } from '../init/choices.js';
import { readProject } from '../init/folder.js';
import { isSuccess } from '../init/mends.js';
import { propose } from '../init/proposal.js';
import { verdictOn } from '../init/verdict.js';
import { print, say } from '../output.js';
import { interrupts, statusOf } from '../signals.js';

async function isConfirmed(question: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  if (process.stdin.readableEnded) return false;
  for await (const line of createInterface({ input: process.stdin }))
    return /^y(es)?$/i.test(line.trim());
  return false;
}

/** Sets the project in the working directory up, and proves that by running its tests. */
export async function init(given: Arguments): Promise<number> {
  const isWanted = async (question: string): Promise<boolean> =>
    Boolean(given.yes) || isConfirmed(question);
  const project = readProject();
  const first = propose(project, FIRST_CHOICES);
  const { plan } = first;
  print(plan.paths.length > 0 ? `${plan.describe()}\n` : 'There is nothing to change.');
  for (const note of plan.notes) print(`${plan.obstacles.has(note) ? 'To do' : 'Note'}: ${note}\n`);
  const question = 'Make these changes, run some of the tests, and mend the config to fit them?';
  if (plan.paths.length > 0 && !(await isWanted(question))) {
    say('\nNothing was changed. With --yes, init does not ask.');
    return 1;
  }
  plan.apply();
  if (readVersion('servicebox', resolve('package.json')) === undefined) {
    say('Add servicebox to the development dependencies of this package, and run this again.');
    return 1;
  }

  const { signal } = interrupts();
  const setting = { project, signal, isWanted };
  try {
    const mended = await tryAndMend(setting, first);
    const { proposal, round } = await tryInParallel(setting, mended);
    const isIncomplete = proposal.plan.obstacles.size > 0;
    print(verdictOn(round, configIn('.')!, isIncomplete));
    return isSuccess(round) && !isIncomplete ? 0 : 1;
  } catch (error) {
    if (signal.aborted) return statusOf(signal.reason as NodeJS.Signals);
    throw error;
  }
}
