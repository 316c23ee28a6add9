// The command line loads this module only for a Compose project.
import { realpathSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { importProject } from '../compose/from-compose.js';
import { Documents } from '../compose/load/documents.js';
import { isOn, locate, type Whereabouts } from '../compose/load/locate.js';
import { Report } from '../compose/load/report.js';
import { runner } from '../index.js';
import { hashOf } from '../interpreters/system/files.js';
import { defaultLogger } from '../interpreters/system/log.js';
import type { Arguments } from './arguments.js';
import { COMPOSE_CHECKOUT, type Loading, type Project } from './project.js';

const pathsOf = ({ file = ['.'] }: Arguments): string[] => file.map((each) => resolve(each));

const whereaboutsOf = (given: Arguments): Whereabouts => ({
  envFiles: given['env-file']?.map((file) => resolve(file)),
  projectDirectory: given['project-directory'] && resolve(given['project-directory']),
  searchParents: given.file === undefined,
});

/** Two checkouts of one project must not share containers, unless they are given one name. */
function findAppName(given: Arguments, projectFolder: string): string {
  if (given['project-name']) return `compose/${given['project-name']}`;
  const folder = realpathSync(projectFolder);
  const name = basename(folder)
    .replace(/\p{Cc}/gu, '')
    .slice(0, 100);
  return `compose/${name}-${hashOf(folder, 6)}`;
}

/** The app of a Compose project. Its files must exist, but may be broken. */
export async function composeApp(given: Arguments): Promise<string> {
  const documents = new Documents(new Report());
  const options = { ...whereaboutsOf(given), env: process.env };
  const { sources } = await locate(pathsOf(given), options, documents);
  await documents.text(sources.files[0]!);
  documents.report.check();
  return findAppName(given, sources.folder);
}

/** Imports all that the profiles enable, so that a service's spec is the same whichever are started. */
export async function composeProject(given: Arguments, loading: Loading): Promise<Project> {
  const { beside = [], quiet } = loading;
  const name = given['project-name'];
  const where = whereaboutsOf(given);
  const logger = quiet ? { warn() {} } : defaultLogger();
  const { project, specs } = await importProject(
    pathsOf(given),
    {
      profiles: given.profile,
      ports: given.ports as 'auto' | 'fixed',
      build: given.build,
      envFile: where.envFiles,
      env: name === undefined ? {} : { COMPOSE_PROJECT_NAME: name },
      logger,
    },
    { ...where, beside, followed: ['COMPOSE_REMOVE_ORPHANS', 'COMPOSE_IGNORE_ORPHANS'] },
  );
  if (process.env.COMPOSE_PROJECT_NAME && name === undefined && given.app === undefined) {
    const cure = 'Give -p to keep two projects of one folder apart.';
    logger.warn({}, `COMPOSE_PROJECT_NAME names hosts, but the folder names the app. ${cure}`);
  }
  const variable = project.lookupAt({ file: '' });
  const [remove, ignore] = ['REMOVE', 'IGNORE'].map((x) => isOn(variable(`COMPOSE_${x}_ORPHANS`)));
  return {
    box: runner({ app: findAppName(given, project.folder), services: [...specs.values()] }),
    checkout: COMPOSE_CHECKOUT,
    declared: Object.keys(project.model.services ?? {}),
    model: { name: project.name, ...project.model, services: Object.fromEntries(project.services) },
    orphans: remove ? 'remove' : ignore ? 'ignore' : 'report',
  };
}
