import { basename, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { failure } from '../../algebra/errors.js';
import { configIn, loadConfig } from '../../config/load.js';
import { versionOf } from '../../testing/plugins/versions.js';
import type { Arguments } from '../arguments.js';
import { configText, stepText } from '../init/config-text.js';
import { type Folder, readFolder } from '../init/folder.js';
import { schemaStep, scriptFor, seedStep } from '../init/migrations.js';
import { Plan } from '../init/plan.js';
import { serversOf } from '../init/servers.js';
import { setUpTestRunners } from '../init/test-runners.js';
import { print, say } from '../output.js';
import { interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';

/** A tsconfig.json that names no files takes every one, and a new one in the root would move its output. */
const configName = ({ read }: Folder): string =>
  read('tsconfig.json') && !/"(include|files)"/.test(read('tsconfig.json'))
    ? 'servicebox.config.mjs'
    : 'servicebox.config.ts';

function planFor(folder: Folder): Plan {
  const plan = new Plan();
  const note = (text: string): void => plan.note(text);
  if (configIn('.')) return (setUpTestRunners(folder, plan), plan);
  const servers = serversOf(folder, note);
  if (servers.length === 0) {
    throw failure(
      'INVALID_SPEC',
      'Found no variable that leads this project to a database, Redis or RabbitMQ.',
      {
        problems: [...plan.notes],
        hint:
          folder.packages.length > 0
            ? `Run "servicebox init" in the package that has the tests: ${folder.packages.slice(0, 8).join(', ')}.`
            : 'Name it in .env.example, as in DATABASE_URL=postgres://localhost/shop, and run this again.',
      },
    );
  }
  const schema = servers.some(({ name }) => name === 'db') ? schemaStep(folder, note) : undefined;
  const { web, seed } = setUpTestRunners(folder, plan, { migrates: schema !== undefined });
  const steps = [...(schema ? [schema] : []), ...(seed ? [seedStep(seed, folder)] : [])];
  const unused = schema && !seed && scriptFor('seed', folder);
  if (unused)
    note(
      `If the tests need the rows of "${unused}", make "migrations" a list that ends with:\n  ${stepText(seedStep(unused, folder))}`,
    );
  const app = String(folder.manifest.name || basename(process.cwd())).replace(/^@/, '');
  plan.create(configName(folder), configText(app, servers, steps, web));
  return plan;
}

async function isConfirmed(): Promise<boolean> {
  process.stderr.write('Make these changes, then start the services and migrate? [y/N] ');
  for await (const line of createInterface({ input: process.stdin }))
    return /^y(es)?$/i.test(line.trim());
  return false;
}

/** Starts the services and removes them again, as a test run would. */
async function prove(): Promise<number> {
  process.env.NODE_ENV ??= 'test';
  const { signal } = interrupts();
  const project = await loadConfig(resolve(configIn('.')!));
  const started = await start(project, {}, signal, { fenced: 'all' });
  if (started === undefined) return statusOf(signal.reason as NodeJS.Signals);
  await started.box.tearDown();
  return 0;
}

/** Sets the project in the working directory up, and proves that its services start. */
export async function init(given: Arguments): Promise<number> {
  const plan = planFor(readFolder());
  const hasChanges = plan.paths.length > 0;
  print(hasChanges ? `${plan.describe()}\n` : 'There is nothing to change.');
  for (const note of plan.notes) print(`To do: ${note}\n`);
  if (hasChanges && !given.yes && !(await isConfirmed())) {
    say('\nNothing was changed. With --yes, init does not ask.');
    return 1;
  }
  plan.apply();
  if (versionOf('servicebox', resolve('package.json')) === undefined) {
    say('Add servicebox to the development dependencies of this package, and run this again.');
    return 1;
  }
  const status = await prove().catch((error: unknown) => {
    say(
      `The services did not start. Mend ${configIn('.')}, and run "servicebox init" again to check it.`,
    );
    throw error;
  });
  if (status === 0)
    print(
      `The services start. ${plan.notes.size > 0 ? 'Do what is listed above, and then run' : 'Now run'} your tests.`,
    );
  return status;
}
