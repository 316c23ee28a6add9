// Finds the server programs that are on this machine. Nothing is ever downloaded here.
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { failure } from '../../../algebra/errors.js';
import type { Extra, LocalServer, ServerProgram } from '../../../algebra/local-server.js';
import { userCache } from '../../system/files.js';
import { remembered } from '../../system/lazy.js';
import { noGuard } from '../../system/processes/guard.js';
import { execOnHost } from '../../system/processes/programs.js';
import { serverAccount } from './folder.js';

/** A program that is there. */
export interface Found {
  readonly path: string;
  readonly version: string;
}

/** Where `servicebox install` puts each program, in a folder of its own. A server's user cannot enter root's home. */
export const programsFolder = (): string =>
  serverAccount() ? '/var/cache/servicebox/programs' : join(userCache(), 'programs');

const variableOf = ({ name }: ServerProgram): string => `SERVICEBOX_${name.toUpperCase()}_BIN`;

/** The folders in a folder whose names match, each with some more parts. */
function below(folder: string, pattern: RegExp, ...more: string[]): string[] {
  try {
    return readdirSync(folder).flatMap((name) =>
      pattern.test(name) ? join(folder, name, ...more) : [],
    );
  } catch {
    return [];
  }
}

/** Where installers put servers, which are often not on the PATH. */
function usualFolders(): string[] {
  const { PATH = '', CONDA_PREFIX, ProgramFiles } = process.env;
  const SERVER = /^(postgres|mysql|mariadb|redis|valkey|mongo)/i;
  const installed = below(programsFolder(), /./).flatMap((each) => [
    each,
    join(each, '.pixi', 'envs', 'default'),
  ]);
  const prefixes = [...installed, ...(CONDA_PREFIX ? [CONDA_PREFIX] : [])];
  return [
    ...PATH.split(delimiter).filter(Boolean),
    ...prefixes.flatMap((prefix) => [join(prefix, 'bin'), join(prefix, 'Library', 'bin')]),
    // These are Debian's and Red Hat's.
    ...[
      '/usr/sbin',
      '/usr/libexec',
      ...below('/usr/lib/postgresql', /^\d/, 'bin'),
      ...below('/usr', /^pgsql-/, 'bin'),
    ],
    ...['/opt/homebrew', '/usr/local', '/home/linuxbrew/.linuxbrew'].flatMap((brew) =>
      below(join(brew, 'opt'), SERVER, 'bin'),
    ),
    ...below('/Applications/Postgres.app/Contents/Versions', /^\d/, 'bin'),
    // On Windows, a vendor's folder has one or two levels of versions.
    ...(ProgramFiles ? below(ProgramFiles, SERVER) : [])
      .flatMap((vendor) => [vendor, ...below(vendor, /./), ...below(join(vendor, 'Server'), /^\d/)])
      .map((folder) => join(folder, 'bin')),
  ];
}

const outputs = new Map<string, Promise<string>>();

/** The copies of a server's program, newest first. Its variable, if set, names the only folder to look in. */
export async function installedPrograms(program: ServerProgram): Promise<Found[]> {
  const named = process.env[variableOf(program)];
  const suffix = process.platform === 'win32' ? '.exe' : '';
  const paths = (named ? [named] : usualFolders())
    .flatMap((folder) => program.files.map((file) => join(folder, file + suffix)))
    .filter((path) => existsSync(path));
  // Redis is one program under several names, and acts on the name. Others lie beside their helpers.
  const distinct = new Map(paths.reverse().map((path) => [realpathSync(path), path]));
  const found = await Promise.all(
    [...distinct].map(async ([real, given]) => {
      const path = program.files.some((file) => real.endsWith(file + suffix)) ? real : given;
      const output = await remembered(outputs, path, () =>
        execOnHost([path, ...(program.versionArgs ?? ['--version'])], { guard: noGuard }).then(
          ({ stdout }) => stdout,
          () => '',
        ),
      );
      const version = program.version.exec(output)?.[1];
      return version === undefined ? [] : { path, version };
    }),
  );
  return found.flat().sort((a, b) => b.version.localeCompare(a.version, 'en', { numeric: true }));
}

/** A system's own package is of one version, so it is named only where none is installed. */
function howToInstall({ name, packages }: ServerProgram, hasAnother: boolean): string {
  const { apt, dnf, brew, conda } = packages;
  const own = [
    process.platform === 'darwin' && `brew install ${brew}`,
    apt && existsSync('/usr/bin/apt-get') && `sudo apt-get install ${apt}`,
    dnf && existsSync('/usr/bin/dnf') && `sudo dnf install ${dnf}`,
  ].find(Boolean);
  const ways = [];
  if (own && !hasAnother) ways.push(`"${own}"`);
  if (conda.length > 0) ways.push('"servicebox install"');
  return ways.length > 0
    ? `Get it with ${ways.join(', or ')}`
    : `Get it from the makers of ${name}, or use a container engine`;
}

async function firstLack(extras: readonly Extra[], found: Found): Promise<Extra | undefined> {
  for (const extra of extras) if (!(await extra.isIn(found))) return extra;
  return undefined;
}

/** The first of some programs that has all that a service's image has. */
async function withExtras(
  candidates: readonly Found[],
  { program, extras = [] }: LocalServer,
  service: string,
): Promise<Found> {
  const lacks = await Promise.all(candidates.map((each) => firstLack(extras, each)));
  const whole = candidates[lacks.indexOf(undefined)];
  if (whole) return whole;
  const { what, conda, advice } = lacks[0]!;
  throw failure(
    'ENGINE_UNAVAILABLE',
    `Service "${service}": its image has ${what}, which ${program.name} ${candidates[0]!.version} on this machine lacks.`,
    { service, hint: conda ? `Get it with "servicebox install". ${advice}` : advice },
  );
}

/** The newest program that has the major version and the extras that a service asks for. Throws if there is none. */
export async function findProgram(server: LocalServer, service: string): Promise<Found> {
  const { program, major, oldest } = server;
  const all = await installedPrograms(program);
  const fitting = all.filter(({ version }) => major === undefined || parseInt(version) === major);
  const found = fitting.length > 0 && (await withExtras(fitting, server, service));
  if (found && oldest && parseInt(found.version) < oldest.major)
    throw failure(
      'ENGINE_UNAVAILABLE',
      `Service "${service}": ${program.name} ${found.version} ${oldest.risk}.`,
      {
        service,
        hint: `Give it a password, or use version ${oldest.major} or later, which "servicebox install" gets.`,
      },
    );
  if (found) return found;
  const reason =
    all.length > 0
      ? `its image asks for ${program.name} ${major}, and this machine has only ${all.map(({ version }) => version).join(', ')}`
      : `${program.files[0]} is not on this machine`;
  throw failure('ENGINE_UNAVAILABLE', `Service "${service}": ${reason}.`, {
    service,
    hint: `${howToInstall(program, all.length > 0)}. If it is there, name its folder in ${variableOf(program)}.`,
  });
}
