import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { USUAL_NAMES } from '../compose/load/names.js';
import { configIn, loadConfig } from '../config/load.js';
import { type Runner, runner } from '../index.js';
import type { Engine } from '../index.js';
import {
  type Connection,
  defaultEngine,
  defaultLogger,
  failure,
  hashOf,
  internalsOf,
} from '../internal.js';
import { type Arguments, UsageError } from './arguments.js';

/** The runner that the flags name, or else that of the working directory. */
export async function projectOf(given: Arguments): Promise<Runner> {
  const config = given.file ? undefined : (given.config ?? configIn('.'));
  if (config !== undefined && (given.profile || given.ports))
    throw new UsageError(`--profile and --ports are for Compose files, not for ${config}.`);
  const box = await (config === undefined ? fromComposeFiles(given) : fromConfig(resolve(config)));
  return given.app === undefined ? box : internalsOf(box).derive({ app: given.app });
}

/** An app on an engine. */
export interface Place {
  readonly app: string;
  readonly engine: Engine;
}

/** Where a project's containers are. `--app` alone is enough, so a broken config blocks nothing. */
export async function placeOf(given: Arguments): Promise<Place> {
  if (given.app !== undefined && !given.config && !given.file)
    return { app: given.app, engine: defaultEngine() };
  const { app, engine = defaultEngine() } = internalsOf(await projectOf(given)).options;
  // A missing name would match every app.
  if (typeof app !== 'string' || app === '')
    throw failure('INVALID_SPEC', 'The runner has no app.');
  return { app, engine };
}

/** Calls a function with a connection to an engine. */
export async function connected<A>(
  engine: Engine,
  body: (connection: Connection) => Promise<A>,
): Promise<A> {
  const connection = await engine.connect({ log: defaultLogger() });
  return body(connection).finally(() => connection.close());
}

function fromConfig(path: string): Promise<Runner> {
  if (existsSync(path) && /\.ya?ml$/.test(path))
    throw new UsageError('Name a Compose file with -f, not with -c.');
  return loadConfig(path);
}

async function fromComposeFiles({ file, profile, ports }: Arguments): Promise<Runner> {
  if (file === undefined && !USUAL_NAMES.some((name) => existsSync(name))) {
    throw failure('INVALID_SPEC', `There is no servicebox.config.ts in ${process.cwd()}.`, {
      hint: 'Write one that ends in "export default runner({ app, services })", or name a config file with -c or a Compose file with -f.',
    });
  }
  const { fromCompose } = await import('../compose/index.js');
  const files = file ?? ['.'];
  const services = await fromCompose(files, {
    profiles: profile,
    ports: ports as 'auto' | 'fixed',
  });
  const first = resolve(files[0]!);
  const folder = realpathSync(statSync(first).isDirectory() ? first : dirname(first));
  // Two checkouts of one project must not share containers.
  const name = basename(folder)
    .replace(/\p{Cc}/gu, '')
    .slice(0, 100);
  return runner({ app: `compose/${name}-${hashOf(folder, 6)}`, services });
}
