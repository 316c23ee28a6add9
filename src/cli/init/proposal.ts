// Turns a project's files, and what trials have shown, into a plan.
import { basename } from 'node:path';
import { failure } from '../../algebra/errors.js';
import { configIn } from '../../config/load.js';
import type { Choices } from './choices.js';
import { configText } from './config-text.js';
import type { Project } from './folder.js';
import { schemaStep, scriptFor, scriptStep, sqlFilesBeside } from './migrations.js';
import { Plan } from './plan.js';
import { type Server, serversOf } from './servers.js';
import { setUpTestRunners, type TestCommand } from './test-runners.js';

/** A plan, with what is needed to try it and to mend it. */
export interface Proposal {
  readonly choices: Choices;
  readonly plan: Plan;
  readonly commands: readonly TestCommand[];
  /** Those of a config that the plan makes. None where the project has its own. */
  readonly servers: readonly Server[];
  readonly migrates: boolean;
  /** Scripts that the config does not run, and that may give the tests their tables or rows. */
  readonly unusedScripts: readonly string[];
  /** Files of SQL of which the same holds. */
  readonly unusedSql: readonly string[];
}

/** A tsconfig.json that names no files takes every one, and a new one in the root would move its output. */
const configName = ({ read }: Project): string =>
  read('tsconfig.json') && !/"(include|files)"/.test(read('tsconfig.json'))
    ? 'servicebox.config.mjs'
    : 'servicebox.config.ts';

function noServers({ packages }: Project): Error {
  const message = 'Found nothing that leads this project to a database, Redis or RabbitMQ.';
  return failure('INVALID_SPEC', message, {
    hint:
      packages.length > 0
        ? `Run "servicebox init" in the package that has the tests: ${packages.slice(0, 8).join(', ')}.`
        : 'Name it in .env.example, as in DATABASE_URL=postgres://localhost/shop, and run this again.',
  });
}

/** Plans the set-up of a project whose files no other plan has changed. */
export function propose(project: Project, choices: Choices): Proposal {
  const plan = new Plan();
  const note = (text: string): void => plan.note(text);
  if (configIn('.')) {
    const { commands } = setUpTestRunners(project, plan, choices);
    const nothingUnused = { unusedScripts: [], unusedSql: [] };
    return { choices, plan, commands, servers: [], migrates: false, ...nothingUnused };
  }
  const servers = serversOf(project, choices, note);
  if (servers.length === 0) throw noServers(project);
  const hasDatabase = servers.some(({ name }) => name === 'db');
  const schema = hasDatabase && !choices.ignoresMigrations ? schemaStep(project, note) : undefined;
  const migrates = schema !== undefined;
  const needs = setUpTestRunners(project, plan, choices, { migrates });
  const scripts = [...new Set([...choices.preparations, needs.seed ?? []].flat())];
  const ofFiles = [schema ?? [], choices.sqlFiles.map((from) => ({ from }))].flat();
  const steps = [...ofFiles, ...scripts.map((each) => scriptStep(project, each))];
  const app = String(project.manifest.name || basename(process.cwd())).replace(/^@/, '');
  const { resetsEachFile } = choices;
  const text = configText({ app, servers, steps, web: needs.web, resetsEachFile });
  plan.create(configName(project), text);
  const candidates = hasDatabase ? [scriptFor('seed', project) ?? [], ...needs.earlierScripts] : [];
  const unusedScripts = candidates.flat().filter((each) => !scripts.includes(each));
  const takesSql = servers.some(({ name, kind }) => name === 'db' && kind !== 'mongo');
  const unusedSql = takesSql ? sqlFilesBeside(project, ofFiles) : [];
  return { choices, plan, commands: needs.commands, servers, migrates, unusedScripts, unusedSql };
}
