// Decides, from what a trial showed, what to try next.
import type { ServerProtocol } from '../../fence/protocols.js';
import type { Refusal } from '../../fence/rules.js';
import type { Choices, Kind } from './choices.js';
import { fixedUrlFor, usualUrlIn } from './fixed-addresses.js';
import type { Project } from './folder.js';
import type { Proposal } from './proposal.js';
import type { TestCommand } from './test-runners.js';
import { hasPassed, lacksProgram, type Outcome } from './trial.js';

/** What one try of a proposal showed. */
export interface Round {
  /** The services started, migrated and were reset. */
  readonly start: Outcome;
  readonly runs: readonly { readonly command: TestCommand; readonly outcome: Outcome }[];
}

/** Other choices to try. */
export interface Mend {
  /** Tells it from the others, and is shown to the user. */
  readonly why: string;
  readonly choices: Choices;
  /** False for a guess, which stays only if the tests do better. */
  readonly isCertain: boolean;
}

type Guess = [why: string, changes: Partial<Choices>];

/** Whether the services started, and each command passed. */
export const isSuccess = ({ start, runs }: Round): boolean =>
  hasPassed(start) && runs.every(({ outcome }) => hasPassed(outcome));

function tally({ runs }: Round): { tests: number; passed: number; isWhole: boolean } {
  const files = runs.flatMap(({ outcome }) => outcome.files);
  const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);
  return {
    tests: sum(files.map(({ tests }) => tests)),
    passed: sum(files.map(({ tests, causes }) => Math.max(0, tests - causes.length))),
    isWhole: runs.every(({ outcome }) => outcome.status !== undefined),
  };
}

/** Whether a round did better than another. Samples differ in length, so only their shares compare. */
export function isBetter(round: Round, than: Round): boolean {
  if (!hasPassed(round.start)) return false;
  if (isSuccess(round) || !hasPassed(than.start)) return true;
  const [now, before] = [tally(round), tally(than)];
  if (now.isWhole && before.isWhole) return now.passed > before.passed;
  return now.passed / (now.tests || 1) > before.passed / (before.tests || 1) + 0.1;
}

const kindFor = (protocol: ServerProtocol): Kind => (protocol === 'amqp' ? 'rabbitmq' : protocol);

function protocolFor(kind: Kind): ServerProtocol {
  if (kind === 'rabbitmq') return 'amqp';
  return kind === 'mariadb' ? 'mysql' : kind;
}

/** This machine, or a name in a Compose file. What to do about any other host is for the user to say. */
const isNearby = (address: string): boolean => /^[\w-]+:\d+$/.test(address);

/** The choices that lead a refused connection to one of the run's servers. */
function afterRefusal(project: Project, choices: Choices, refusal: Refusal): Choices {
  const kind = kindFor(refusal.protocol);
  const servers = [...new Set([...choices.servers, kind])];
  const { variable, isReplaced } = refusal.source ?? {};
  if (variable && !isReplaced && !(variable in choices.variables))
    return { ...choices, servers, variables: { ...choices.variables, [variable]: kind } };
  if (!isNearby(refusal.address)) return choices;
  const url = fixedUrlFor(project, refusal);
  if (choices.replaces.some((each) => each.url === url)) return choices;
  return { ...choices, servers, replaces: [...choices.replaces, { kind, url }] };
}

/** What may help services that did not start. */
function guessesForStart({ servers, migrates }: Proposal, start: Outcome): Guess[] {
  const withoutImages = { ignoresComposeImages: true };
  const bare = { ...withoutImages, ignoresMigrations: true };
  const guesses: Guess[] = [];
  if (servers.some(({ image }) => image))
    guesses.push(["the Compose file's image may not run here", withoutImages]);
  else if (lacksProgram(start)) return [];
  if (migrates) guesses.push(['the tests may make their own tables', bare]);
  return guesses;
}

/** What may help tests that fail. */
function guessesForTests(
  project: Project,
  proposal: Proposal,
  failed: readonly Outcome[],
): Guess[] {
  const { choices, servers, migrates, unusedScripts, unusedSql } = proposal;
  const guesses: Guess[] = [];
  const said = failed.flatMap(({ output, files }) => [output, ...files.flatMap((x) => x.causes)]);
  if (said.some((text) => /\b_test\b/.test(text)))
    guesses.push(["a guard may want _test in the database's name", { namesDatabase: true }]);
  for (const path of unusedSql)
    guesses.push([`the tests may need ${path}`, { sqlFiles: [...choices.sqlFiles, path] }]);
  for (const script of unusedScripts) {
    const preparations = [...choices.preparations, script];
    guesses.push([`the tests may need "${script}"`, { preparations }]);
  }
  const hasSeveral = failed.some(({ files }) => files.some(({ tests }) => tests > 1));
  if (hasSeveral && !choices.resetsEachFile)
    guesses.push(["a file's tests may build on each other", { resetsEachFile: true }]);
  // An app may take the address from a variable, and keep the rest.
  const { kind, replaces } = servers[0]!;
  const url = replaces.length === 0 ? usualUrlIn(project, protocolFor(kind)) : undefined;
  if (url) {
    const login = { replaces: [...choices.replaces, { kind, url }] };
    guesses.push(['the tests may have a login of their own', login]);
  }
  if (migrates) guesses.push(['the tests may make their own tables', { ignoresMigrations: true }]);
  return guesses;
}

/** What may mend a round that failed, the surest first. */
export function mendsFor(project: Project, proposal: Proposal, { start, runs }: Round): Mend[] {
  const { choices } = proposal;
  const failed = runs.filter(({ outcome }) => !hasPassed(outcome));
  const mends = failed
    .filter(({ command }) => command.through === 'nothing')
    .map(({ command: { script } }) => ({
      why: `"${script}" does not pass without servers`,
      choices: { ...choices, notUnit: [...choices.notUnit, script] } as Choices,
      isCertain: true,
    }));
  // A config of the user's own is never changed.
  if (proposal.servers.length === 0) return mends;

  const outcomes = failed.map(({ outcome }) => outcome);
  const refusals = [start, ...outcomes].flatMap((each) => each.refusals);
  const led = refusals.reduce((all, each) => afterRefusal(project, all, each), choices);
  const addresses = [...new Set(refusals.map(({ address }) => address))].join(', ');
  if (led !== choices)
    mends.push({ why: `the project tried to reach ${addresses}`, choices: led, isCertain: true });
  if (refusals.length > 0 && hasPassed(start)) return mends;
  const guesses = hasPassed(start)
    ? guessesForTests(project, proposal, outcomes)
    : guessesForStart(proposal, start);
  for (const [why, changes] of guesses)
    mends.push({ why, choices: { ...choices, ...changes }, isCertain: false });
  return mends;
}
