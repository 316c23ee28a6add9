import { failure, hidePasswords, messageOf } from '../../../../algebra/errors.js';
import { greet, type Client } from '../client.js';
import { urlOf } from './address.js';
import type { Candidate } from './candidates.js';

/** One place that was tried. */
export interface Attempt {
  /** Why it was tried, such as `DOCKER_HOST`. */
  readonly source: string;
  /** Absent when the variable or context that gives it could not be read. */
  readonly address?: string;
  /** Absent for the engine that answered. */
  readonly problem?: string;
}

const PLAIN_WORDS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such socket',
  ECONNREFUSED: 'nothing listens there',
  EACCES: 'this user may not use it',
  EPERM: 'this user may not use it',
  ENOTFOUND: 'the host name is unknown',
};

/** Connects to the first candidate that answers, and tells `onAttempt` of each that it tries. */
export async function discover(
  candidates: readonly Candidate[],
  options: { timeout: number; signal?: AbortSignal; onAttempt(attempt: Attempt): void },
): Promise<Client> {
  const problems: string[] = [];
  const codes = new Set<string>();
  for (const candidate of candidates) {
    const { source } = candidate;
    let address: string | undefined;
    try {
      const parsed = candidate.address();
      address = urlOf(parsed);
      const client = await greet(parsed, options.timeout, options.signal);
      options.onAttempt({ source, address });
      return client;
    } catch (error) {
      options.signal?.throwIfAborted();
      const cause = (error as Error).cause ?? error;
      const { code = '', syscall } = cause as { code?: string; syscall?: string };
      const problem = hidePasswords((syscall !== 'open' && PLAIN_WORDS[code]) || messageOf(cause));
      if (syscall !== 'open') codes.add(code);
      options.onAttempt({ source, address, problem });
      problems.push(`${source}${address ? `, ${address}` : ''}: ${problem}`);
    }
  }
  throw failure('ENGINE_UNAVAILABLE', 'No container engine answered. Tried:', {
    problems,
    hint: hintFor(codes, problems.join('\n'), candidates[0]),
    circumstance: { kind: 'noEngineAnswered' },
  });
}

function hintFor(
  codes: ReadonlySet<string>,
  problems: string,
  first: Candidate | undefined,
): string {
  if (codes.has('EACCES') || codes.has('EPERM')) {
    return 'Add this user to the group that owns the socket (often "docker") and log in again.';
  }
  if (codes.has('SSH_FAILED')) {
    return 'Check that "ssh HOST docker version" works without a prompt, with a key or an agent.';
  }
  // OpenSSL has dozens of codes, and an engine that wants TLS says so only in words.
  if (/certificate|HTTPS|SSL|TLS/.test(problems)) {
    return 'For TLS, set DOCKER_TLS_VERIFY=1, and DOCKER_CERT_PATH to the folder with ca.pem, cert.pem and key.pem.';
  }
  return first?.chosen
    ? `Start that engine, or change ${first.source.startsWith('context') ? 'the context ("docker context ls" lists them)' : first.source}. No other is tried while one is named.`
    : 'Start Docker, Colima or Podman ("podman system service"), or set DOCKER_HOST to the address of an engine.';
}
