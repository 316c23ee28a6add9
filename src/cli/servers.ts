// Finds the servers that a command is about.
import { failure } from '../algebra/errors.js';
import { suggestion } from '../algebra/suggestion.js';
import { type KeptState, type Server, withKeptState } from '../contracts/kept-state.js';
import { type Arguments, UsageError } from './arguments.js';
import type { Target } from './project.js';

/** Calls a function with what a project has. It never mixes what two checkouts keep. */
export const withServers = <A>(
  target: Target,
  body: (state: KeptState) => Promise<A>,
): Promise<A> =>
  withKeptState(target, (state) => {
    if (target.checkout !== undefined || state.checkouts.length <= 1) return body(state);
    const where = state.checkouts.join(', ');
    throw new UsageError(`"${target.app}" is kept for ${where}. Run this command in one of those.`);
  });

/** Those of these services, or all if none is named. */
export const ofServices = (servers: readonly Server[], services: readonly string[]): Server[] =>
  servers.filter(({ service }) => services.length === 0 || services.includes(service));

/** Those that `up` keeps. */
export const keptByUp = ({ servers }: KeptState): Server[] =>
  servers.filter(({ keptFor }) => keptFor === 'up');

/** The running server of a service. Where `up` keeps one, no other stands in for it. */
export function runningServer(
  { servers }: KeptState,
  app: string,
  service: string,
  index = '1',
): Server {
  const alias = index === '1' ? service : `${service}-${index}`;
  const all = servers.filter((each) => each.alias === alias);
  const own = all.filter(({ keptFor }) => keptFor === 'up');
  const found = (own.length > 0 ? own : all).find(({ isRunning }) => isRunning);
  if (found) return found;
  const known = [...new Set(servers.map((each) => each.service))];
  const isKnown = known.length === 0 || known.includes(service);
  throw failure('NOT_READY', `"${app}" has no running container of "${alias}".`, {
    hint: isKnown ? 'Run "servicebox up" first.' : suggestion(service, known, 'services'),
  });
}

/** The milliseconds that `-t` gives a server to stop. */
export const timeoutOf = ({ timeout }: Arguments): number | undefined =>
  timeout === undefined ? undefined : Number(timeout) * 1000;
