import { spawn } from 'node:child_process';
import { isPlainObject } from '../../../../algebra/data.js';
import { messageOf } from '../../../../algebra/errors.js';
import { onAbort, scaled, formatDuration, within } from '../../../system/clock.js';
import { parseSettings, readConfig, type Settings, type Variables } from '../discovery/config.js';

const HUB = 'https://index.docker.io/v1/';
const HELPER_PATIENCE = 10_000;

/** Credentials as the Engine API takes them. */
export interface Auth {
  readonly serveraddress: string;
  readonly username?: string;
  readonly password?: string;
  readonly identitytoken?: string;
  readonly registrytoken?: string;
}

/** What was found for a registry. */
export interface Login {
  readonly auth?: Auth;
  /** Where `auth` is from. */
  readonly source?: string;
  /** What failed on the way, to be told if the pull fails too. */
  readonly problems: readonly string[];
}

/** A registry's host and port, from any of the ways in which config.json spells it. */
function hostOf(key: string): string {
  const host = key
    .replace(/^https?:\/\//, '')
    .split('/')[0]!
    .toLowerCase();
  return /^((index|registry-1)\.)?docker\.io$/.test(host) ? 'docker.io' : host;
}

function entryFor(table: unknown, server: string): unknown {
  const entries = isPlainObject(table) ? Object.entries(table) : [];
  const exact = entries.find(([key]) => key === server);
  return (exact ?? entries.find(([key]) => hostOf(key) === hostOf(server)))?.[1];
}

/** Looks in `DOCKER_AUTH_CONFIG`, then in config.json. Docker Hub is the registry `undefined`. */
export async function loginFor(
  registry: string | undefined,
  env: Variables,
  signal: AbortSignal,
): Promise<Login> {
  const server = registry ?? HUB;
  const problems: string[] = [];
  const places: [string, Settings][] = [
    ['DOCKER_AUTH_CONFIG', parseSettings(env.DOCKER_AUTH_CONFIG ?? '', 'DOCKER_AUTH_CONFIG')],
    ['config.json', readConfig(env)],
  ];
  for (const [place, { data, problem }] of places) {
    if (problem) problems.push(problem);
    const helper = entryFor(data.credHelpers, server) ?? data.credsStore;
    if (typeof helper === 'string' && helper !== '') {
      const source = `docker-credential-${helper}`;
      try {
        const auth = await askHelper(source, server, env, signal);
        if (auth) return { auth, source, problems };
      } catch (error) {
        signal.throwIfAborted();
        problems.push(`the credential helper ${source} failed: ${messageOf(error)}`);
      }
    }
    const auth = stored(entryFor(data.auths, server), server);
    if (auth) return { auth, source: place, problems };
  }
  return { problems };
}

function stored(entry: unknown, serveraddress: string): Auth | undefined {
  if (!isPlainObject(entry)) return undefined;
  const text = (key: string): string | undefined =>
    (typeof entry[key] === 'string' && entry[key]) || undefined;
  const pair = /^([^:]*):(.*)$/s.exec(Buffer.from(text('auth') ?? '', 'base64').toString());
  const auth = {
    username: pair?.[1] ?? text('username'),
    password: pair?.[2] ?? text('password'),
    identitytoken: text('identitytoken'),
    registrytoken: text('registrytoken'),
  };
  return Object.values(auth).some(Boolean) ? { serveraddress, ...auth } : undefined;
}

async function askHelper(
  program: string,
  serveraddress: string,
  env: Variables,
  parent: AbortSignal,
): Promise<Auth | undefined> {
  if (/[\\/]/.test(program)) throw new Error('its name cannot hold a slash');
  const patience = scaled(HELPER_PATIENCE);
  const late = (): Error => new Error(`it gave no answer in ${formatDuration(patience)}`);
  const ask = (signal: AbortSignal): ReturnType<typeof run> =>
    run(program, serveraddress, env, signal);
  const { code, output, complaint } = await within(patience, late, ask, parent);
  if (code !== 0) {
    if (/credentials not found/i.test(output + complaint)) return undefined;
    // Helpers complain on standard output, where anything in braces may be a secret.
    const words = (complaint || (output.includes('{') ? '' : output)).trim().slice(0, 300);
    throw new Error(words || `exit code ${code}`);
  }
  const { data, problem } = parseSettings(output, 'its answer');
  if (problem) throw new Error(problem);
  const { Username: username, Secret: secret } = data as Record<string, string | undefined>;
  if (!secret) return undefined;
  return username === '<token>'
    ? { serveraddress, identitytoken: secret }
    : { serveraddress, username, password: secret };
}

function run(
  program: string,
  input: string,
  env: Variables,
  signal: AbortSignal,
): Promise<{ code: number | null; output: string; complaint: string }> {
  return new Promise((resolve, reject) => {
    // On Windows some helpers are batch files, which only a shell starts.
    const shell = process.platform === 'win32' && /^[\w.-]+$/.test(program);
    const options = { env, shell, windowsHide: true };
    const child = shell ? spawn(`${program} get`, options) : spawn(program, ['get'], options);
    let output = '';
    let complaint = '';
    child.stdout.setEncoding('utf8').on('data', (text: string) => (output += text));
    child.stderr.setEncoding('utf8').on('data', (text: string) => (complaint += text));
    child.stdin.on('error', () => {}).end(input);
    child.on('error', (error: NodeJS.ErrnoException) =>
      reject(error.code === 'ENOENT' ? new Error('it is not on the PATH') : error),
    );
    child.on('close', (code) => resolve({ code, output, complaint }));
    onAbort(signal, () => {
      child.kill('SIGKILL');
      child.stdio.forEach((pipe) => pipe?.destroy());
    });
  });
}

/** The value of a header that carries credentials. The engine wants the padding that base64url drops. */
export const authHeader = (value: object): string =>
  Buffer.from(JSON.stringify(value)).toString('base64').replaceAll('+', '-').replaceAll('/', '_');
