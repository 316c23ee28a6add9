// Tries a proposal on the project, mends it, and tries again.
import { spawnSync } from 'node:child_process';
import { print, say } from '../output.js';
import type { Choices } from './choices.js';
import { hasTestFiles, type Project } from './folder.js';
import { isBetter, isSuccess, mendsFor, type Round } from './mends.js';
import { type Proposal, propose } from './proposal.js';
import { type Conditions, hasPassed, lacksProgram, type Outcome } from './trial.js';
import { throughShell, tryCommand } from './trial.js';

const MOST_MENDS = 6;

/** Starts the services, and has them reset. */
const START_AND_RESET = [
  ...[process.execPath, process.argv[1]!, 'run', '--', process.execPath, '-e'],
  `const url = process.env.SERVICEBOX_RESET_URL;
  url && fetch(url, { method: 'POST' }).then(async (answer) => {
    if (!answer.ok) throw new Error(await answer.text());
  });`,
];

/** A proposal that has been applied, and what it showed. */
export interface Attempt {
  readonly proposal: Proposal;
  readonly round: Round;
}

/** What all attempts on a project share. */
export interface Setting {
  readonly project: Project;
  readonly signal: AbortSignal;
  isWanted(question: string): Promise<boolean>;
}

/** In a workspace, a package's tests may lie outside it. */
const mayHaveTests = (project: Project): boolean => project.root !== '.' || hasTestFiles(project);

/** Starts and resets the services. For an image that cannot run here, our default is tried before any download. */
async function tryServices(
  { isWanted }: Setting,
  { servers }: Proposal,
  conditions: Conditions,
): Promise<Outcome> {
  say('Starting the services…');
  const start = await tryCommand(START_AND_RESET, conditions);
  if (!lacksProgram(start) || servers.some(({ image }) => image)) return start;
  say("A server's program is not on this machine.");
  if (!(await isWanted('Get it from conda-forge, with "servicebox install"?'))) return start;
  spawnSync(process.execPath, [process.argv[1]!, 'install'], { stdio: ['ignore', 2, 2] });
  return tryCommand(START_AND_RESET, conditions);
}

/** Runs the services and the tests as they are set up now. `earlier` saves runs that cannot have changed. */
async function play(
  setting: Setting,
  proposal: Proposal,
  { earlier, isSample = true }: { earlier?: Round; isSample?: boolean } = {},
): Promise<Round> {
  const { project, signal } = setting;
  const { commands, plan } = proposal;
  const usual = { root: project.root, signal, isSample: false, isWithoutServers: false };
  const start = await tryServices(setting, proposal, usual);
  const canRun = hasPassed(start) && plan.obstacles.size === 0 && mayHaveTests(project);
  const runs: Round['runs'][number][] = [];
  for (const command of canRun ? commands : []) {
    const isWithoutServers = command.through === 'nothing';
    const known = isWithoutServers && earlier?.runs.find((x) => x.command.line === command.line);
    if (!known) say(`Trying "${command.script}"${isWithoutServers ? ' with no server' : ''}…`);
    const conditions = { ...usual, isWithoutServers, isSample: isSample && !isWithoutServers };
    const outcome = known
      ? known.outcome
      : await tryCommand(throughShell(command.line), conditions);
    runs.push({ command, outcome });
  }
  return { start, runs };
}

/** The proposal for other choices. It is made from the files as they were, and leaves them as they are. */
function proposeInstead({ project }: Setting, { plan }: Proposal, choices: Choices): Proposal {
  plan.undo();
  try {
    return propose(project, choices);
  } finally {
    plan.apply();
  }
}

/** Tries another proposal in the place of the current one, and keeps it if the round is good enough. */
async function tryInstead(
  setting: Setting,
  current: Attempt,
  proposal: Proposal,
  { isSample, keeps }: { isSample: boolean; keeps(round: Round): boolean },
): Promise<Attempt> {
  current.proposal.plan.undo();
  proposal.plan.apply();
  let result = current;
  try {
    const round = await play(setting, proposal, { earlier: current.round, isSample });
    if (keeps(round)) result = { proposal, round };
  } finally {
    if (result === current && proposal.plan.isIntact()) {
      proposal.plan.undo();
      current.proposal.plan.apply();
    }
  }
  const change =
    result === current ? 'That is undone.' : proposal.plan.describe(current.proposal.plan);
  print(`${change}\n`);
  return result;
}

/** Tries a proposal that has been applied, and mends it until its tests pass or no mend is left. */
export async function tryAndMend(setting: Setting, first: Proposal): Promise<Attempt> {
  let current: Attempt = { proposal: first, round: await play(setting, first) };
  let migrating = current;
  const guessed = new Set<string>();
  for (let count = 0; count < MOST_MENDS && !isSuccess(current.round); count++) {
    const { proposal, round } = current;
    const mend = mendsFor(setting.project, proposal, round).find(({ why }) => !guessed.has(why));
    // Someone else has changed one of the files, and that must not be lost.
    if (mend === undefined || !proposal.plan.isIntact()) break;
    if (!mend.isCertain) guessed.add(mend.why);
    print(`Trying again, as ${mend.why}.`);
    current = await tryInstead(setting, current, proposeInstead(setting, proposal, mend.choices), {
      isSample: true,
      keeps: (next) => mend.isCertain || isBetter(next, round),
    });
    if (!current.proposal.choices.ignoresMigrations) migrating = current;
  }
  // Only tests that pass show that they need no migrations.
  const isProved = isSuccess(current.round) && current.round.runs.length > 0;
  if (isProved || current === migrating || !current.proposal.plan.isIntact()) return current;
  current.proposal.plan.undo();
  migrating.proposal.plan.apply();
  print('That was not enough, so the config has its migrations again.\n');
  return migrating;
}

/** Offers to take out what holds the tests to one worker. It stays out only if all of them then pass. */
export async function tryInParallel(setting: Setting, current: Attempt): Promise<Attempt> {
  const { proposal: serial, round } = current;
  const hasSeveralFiles = round.runs.some(
    ({ outcome: { files, status } }) => files.length > 1 || status === undefined,
  );
  if (!isSuccess(round) || !hasSeveralFiles || !serial.plan.isIntact()) return current;
  const parallel = proposeInstead(setting, serial, { ...serial.choices, isParallel: true });
  if (parallel.plan.describe(serial.plan) === '') return current;
  print('The tests are held to one worker, though each worker now has servers of its own.');
  if (!(await setting.isWanted('Run them all in parallel, and keep that if they pass?')))
    return current;
  return tryInstead(setting, current, parallel, {
    isSample: false,
    keeps: (next) => isSuccess(next) && next.runs.every(({ outcome }) => outcome.status === 0),
  });
}
