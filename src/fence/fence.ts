// How a process of a run comes to be inside its fence: by entering it, or by being started there.
import { fencePreloadPath } from '../installation.js';
import { fenceChildren } from './children.js';
import { currentRules, fenceConnections } from './connections.js';
import { type Pin, pin, type Pinned, setVariables, type Variables } from './pin.js';
import type { Rules } from './rules.js';
import { sourcesIn, substitutesFor } from './substitutes.js';

/** All that a process of a run is told. It is JSON. */
export interface Fence {
  /** The runner's `env`, for the servers that this process is to use. */
  readonly variables: Variables;
  readonly rules: Rules;
}

/** What a process tells a program on Node that it starts. */
export interface Handover extends Pinned {
  readonly rules: Rules;
}

/** The variable that holds a `Handover`. */
export const HANDOVER = 'SERVICEBOX_FENCE';

type Env = Readonly<Record<string, string | null | undefined>>;

/** What this process was told, or has told itself since. */
export function readHandover(env: Env = process.env): Handover | undefined {
  try {
    return JSON.parse(env[HANDOVER]!) as Handover;
  } catch {
    return undefined;
  }
}

/** The variables that make a program on Node load the fence. */
function handoverVariables(handover: Handover, env: Env): Record<string, string> {
  const flag = `--require "${fencePreloadPath().replace(/["\\]/g, '\\$&')}"`;
  const options = env.NODE_OPTIONS ?? '';
  return {
    [HANDOVER]: JSON.stringify(handover),
    // It comes last, as Yarn's own preload is what finds a package there.
    NODE_OPTIONS: options.includes(flag) ? options : `${options} ${flag}`.trim(),
  };
}

function handoverOf({ variables, rules: given }: Fence): Handover {
  // The servers of a run around this one are no more foreign than they were.
  const own = [...new Set([...(currentRules()?.own ?? []), ...given.own])];
  const rules = { ...given, own };
  const earlier = readHandover()?.substitutes ?? {};
  // A substitute for another worker's server must not count as this process's own choice.
  const inherited = Object.entries(process.env).filter(
    ([name, value]) => earlier[name] !== value || value?.includes('.invalid'),
  );
  const sources = sourcesIn(rules.folder, Object.fromEntries(inherited));
  // A shared run's variable may be long, and no env file has it.
  const pinned = Object.entries(variables).filter(([name]) => !name.startsWith('SERVICEBOX_RUN_'));
  return {
    variables: Object.fromEntries(pinned),
    substitutes: substitutesFor(rules, variables, sources),
    files: [],
    rules,
  };
}

function variablesFor(fence: Fence, handover: Handover): Variables {
  const all = { ...handover.substitutes, ...fence.variables };
  return { ...all, ...handoverVariables(handover, { ...process.env, ...all }) };
}

/** The variables to add to this process's own, for a program that is to run inside a fence. */
export const fencedEnv = (fence: Fence): Record<string, string | undefined> =>
  Object.fromEntries(
    Object.entries(variablesFor(fence, handoverOf(fence))).map(([name, value]) => [
      name,
      value ?? undefined,
    ]),
  );

/** Puts this process inside a fence. Releasing the result puts its variables back, and the rules stay. */
export function enterFence(fence: Fence): Pin {
  const handover = handoverOf(fence);
  const restore = setVariables(variablesFor(fence, handover));
  const pinned = raiseFence(handover);
  return {
    ...pinned,
    release() {
      pinned.release();
      restore();
    },
  };
}

/** Fences this process's connections and its children. Its variables are those of the handover already. */
export function raiseFence(handover: Handover): Pin {
  const pinned = pin(handover);
  fenceProcess(handover.rules, pinned);
  return pinned;
}

const NOTHING_PINNED: Pinned = { variables: {}, substitutes: {}, files: [] };

/** Applies rules to this process and to all that it starts. */
export function fenceProcess(rules: Rules, pinned?: Pin): void {
  fenceConnections(rules);
  fenceChildren((env) => {
    const given = readHandover(env);
    // A runner in this process has made a fence for that very program.
    if (given && env[HANDOVER] !== process.env[HANDOVER]) return handoverVariables(given, env);
    const kept = given ? { ...given, files: pinned?.filesRead() ?? [] } : NOTHING_PINNED;
    return handoverVariables({ ...kept, rules: currentRules()! }, env);
  });
}
