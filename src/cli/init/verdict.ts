// Says what the trials have proved, and what they have not.
import { isSuccess, type Round } from './mends.js';
import type { TestCommand } from './test-runners.js';
import { type FileResult, hasPassed, lacksProgram, type Outcome } from './trial.js';

const MOST_FILES = 10;
const OUTPUT_LINES = 40;
const NOT_RUN =
  'The tests are not set up yet. Do what is listed above, and run "servicebox init" again.';

const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;
const indented = (text: string): string => text.trim().replace(/^(?=.)/gm, '  ');
const endOf = ({ output }: Outcome): string =>
  indented(output.trim().split('\n').slice(-OUTPUT_LINES).join('\n'));

function listed(files: readonly FileResult[], line: (file: FileResult) => string): string[] {
  const more = files.length - MOST_FILES;
  const lines = [
    ...files.slice(0, MOST_FILES).map(line),
    ...(more > 0 ? [`and ${more} more`] : []),
  ];
  return lines.map(indented);
}

function passText({ script, through }: TestCommand, { status, files }: Outcome): string[] {
  if (through === 'nothing') return [`"${script}" passes with no server, so it stays as it is.`];
  if (files.length === 0)
    return [`"${script}" passes inside the fence. No test of it was seen to start clean.`];
  const tests = counted(
    files.reduce((all, each) => all + each.tests, 0),
    'test',
  );
  const what = status === undefined ? `The first ${tests} of "${script}"` : `"${script}": ${tests}`;
  return [
    `${what} passed, isolated on the run's own servers:`,
    ...listed(files, ({ path }) => path).filter(Boolean),
  ];
}

function failureText({ script }: TestCommand, outcome: Outcome): string[] {
  const { status, files, refusals } = outcome;
  const failed = files.filter(({ causes }) => causes.length > 0);
  const why = ({ path, causes }: FileResult): string =>
    `${path}: ${counted(causes.length, 'failure')}, the first being: ${causes[0]!.trim().split('\n')[0]}`;
  if (refusals.length > 0)
    return [`"${script}" fails:`, ...refusals.map(({ message }) => indented(message))];
  if (failed.length > 0)
    return [
      `"${script}" fails in ${failed.length} of ${files.length} files:`,
      ...listed(failed, why),
    ];
  const what = status === undefined ? 'finished no file in time' : 'fails outside its tests';
  return [`"${script}" ${what}. Its output ends with:`, endOf(outcome)];
}

/** The last words of `init`. `isIncomplete` says that a change is left to the user. */
export function verdictOn(round: Round, config: string, isIncomplete: boolean): string {
  const { start, runs } = round;
  const again = lacksProgram(start)
    ? 'Run "servicebox init" again once it is there.'
    : `Mend that in ${config}, and run "servicebox init" again to check it.`;
  if (!hasPassed(start)) return ['The services did not start:', endOf(start), again].join('\n');
  return [
    'The services start, migrate and reset.',
    ...runs.flatMap(({ command, outcome }) =>
      hasPassed(outcome) ? passText(command, outcome) : failureText(command, outcome),
    ),
    ...(runs.length === 0 ? [isIncomplete ? NOT_RUN : 'There were no tests to run.'] : []),
    ...(isSuccess(round)
      ? []
      : [`If it passes on your own servers, the set-up lacks something. ${again}`]),
  ].join('\n');
}
