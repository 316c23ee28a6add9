import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { frozenCopy } from '../../algebra/data.js';
import { asFailure, type ErrorCode, failure } from '../../algebra/errors.js';
import { existingServerOf } from '../../algebra/existing-server.js';
import { memberNamed, memberNames, type Node } from '../../algebra/node.js';
import { type Result, type Task, withoutProblems } from '../../algebra/result.js';
import { suggestion } from '../../algebra/suggestion.js';
import { argumentProblems } from '../../algebra/validation/arguments.js';
import type { Control } from './api.js';
import { losesStateOnRestart } from '../places/container/blueprint.js';
import { pathOf } from '../system/files.js';
import { LOG_LIMIT, textTail } from '../system/text.js';
import { initialise } from '../run/init.js';
import { execIn, type Instance, type Unit } from '../run/instance.js';
import { awaitReady } from '../ready-checks/await.js';
import type { Session } from './session.js';
import { onAbort } from '../system/clock.js';

/** The calls of `box.control`, each of which returns a task. */
export type ControlTasks = {
  readonly [Name in keyof Control]: (
    ...args: Parameters<Control[Name]>
  ) => Task<Awaited<ReturnType<Control[Name]>>>;
};

/** What is controlled: a service, or the one of its containers that has this alias. */
export interface Target {
  readonly node: Node;
  readonly alias: string | undefined;
}

/** A target while it is up. */
interface Running {
  readonly session: Session;
  readonly instance: Instance;
  readonly units: readonly Unit[];
}

type Action = Exclude<keyof Unit, 'alias' | 'container' | 'exec' | 'wait' | 'startMark'>;
type AbleTo<Name extends Action> = Unit & Required<Pick<Unit, Name>>;

/** A service as a target, or the one of its containers that has this name. */
export function findTarget(node: Node, container: string | undefined): Result<Target> {
  if (container === undefined) return E.right({ node, alias: undefined });
  const member = memberNamed(node, container);
  if (member !== undefined) return E.right({ node, alias: member.alias });
  const hint = suggestion(container, memberNames(node), 'names');
  const reason = `Service "${node.name}" has no container "${container}". ${hint}`;
  return E.left(failure('UNKNOWN_ENDPOINT', reason, { service: node.name }));
}

/** Controls a service. Faults hit all its containers, and other calls the first, unless one is named. */
export function controlTasks(
  target: Result<Target>,
  sessionFor: (service: string) => Result<Session>,
): ControlTasks {
  const call = <A>(problems: readonly string[], work: (running: Running) => Promise<A>): Task<A> =>
    TE.flatMap(TE.fromEither(target), (found) => {
      const service = found.node.name;
      return pipe(
        TE.fromEither(withoutProblems(problems, service)),
        TE.flatMapEither(() => sessionFor(service)),
        TE.flatMap((session) =>
          TE.tryCatch(
            () => work(runningIn(session, found)),
            (error) => asFailure(error, codeFor(error), service),
          ),
        ),
      );
    });
  const onEach = (action: 'pause' | 'resume' | 'stop' | 'disconnect' | 'reconnect'): Task<void> =>
    call([], async (running) => {
      await Promise.all(unitsAbleTo(action, running).map((unit) => unit[action]()));
    });

  return {
    exec: (command, options) =>
      call([], ({ instance, units, session }) =>
        execIn(instance, units[0]!, session.signal)(command, options),
      ),
    logs: (options = {}) =>
      call(argumentProblems.logs(options), (running) => readLogs(running, options.tail)),
    followLogs: (onText, options = {}) =>
      call(argumentProblems.followLogs(onText, options), (running) =>
        followLogs(running, onText, options),
      ),
    id: () => call([], async (running) => containerId(running)),
    copyIn(file) {
      const copy = frozenCopy(file);
      return call(argumentProblems.copyIn(copy), (running) =>
        unitsAbleTo('copyIn', running)[0]!.copyIn(copy),
      );
    },
    copyOut: (paths) =>
      call(argumentProblems.copyOut(paths), (running) =>
        unitsAbleTo('copyOut', running)[0]!.copyOut(paths.from, pathOf(paths.to)),
      ),
    pause: () => onEach('pause'),
    resume: () => onEach('resume'),
    stop: () => onEach('stop'),
    start: () => call([], start),
    restart: () => TE.flatMap(onEach('stop'), () => call([], start)),
    disconnect: () => onEach('disconnect'),
    reconnect: () => onEach('reconnect'),
  };
}

const codeFor = (error: unknown): ErrorCode =>
  (error as Error | undefined)?.name === 'AbortError' ? 'ABORTED' : 'ENGINE_ERROR';

function runningIn(session: Session, { node, alias }: Target): Running {
  const instance = session.instances.get(node.name)!;
  const units = instance.units.filter((unit) => alias === undefined || unit.alias === alias);
  return { session, instance, units };
}

/** The target's units. Throws if one of them cannot do that. */
function unitsAbleTo<Name extends Action>(
  action: Name,
  { instance: { node }, units }: Running,
): AbleTo<Name>[] {
  return units.map((unit) => {
    if (unit[action]) return unit as AbleTo<Name>;
    const why = existingServerOf(node)
      ? 'a server that is already there'
      : `a ${node.definition.kind} service`;
    const reason = `Service "${node.name}": ${action} does not work on ${why}.`;
    throw failure('INVALID_SPEC', reason, { service: node.name });
  });
}

async function start(running: Running): Promise<void> {
  const { session, instance } = running;
  const restarted: string[] = [];
  for (const unit of unitsAbleTo('start', running))
    if (await unit.start()) restarted.push(unit.alias);
  await awaitReady(instance, session.signal);
  if (restarted.length === 0) return;
  const can = (await instance.units[0]?.container?.connection())?.can;
  const lostState = restarted.some((alias) => losesStateOnRestart(instance.node, alias, can));
  await session.restarted(instance.node.name, !lostState);
  if (lostState && instance.losesInit) await initialise(session, instance);
}

function containerId({ instance, units }: Running): string {
  const id = units[0]!.container?.id;
  if (id !== undefined) return id;
  const service = instance.node.name;
  const reason = `Service "${service}" runs on the host, and has no container.`;
  throw failure('INVALID_SPEC', reason, { service });
}

async function readLogs(running: Running, tail: number | undefined): Promise<string> {
  const output = textTail(LOG_LIMIT);
  await unitsAbleTo('logs', running)[0]!.logs({ tail, signal: running.session.signal }, output.add);
  return output.text();
}

async function followLogs(
  running: Running,
  onText: (text: string) => void,
  { tail, signal }: NonNullable<Parameters<Control['followLogs']>[1]>,
): Promise<void> {
  const following = new AbortController();
  const [unit] = unitsAbleTo('logs', running);
  const unlinks = [signal, running.session.signal].map((each) =>
    onAbort(each, () => following.abort()),
  );
  try {
    await unit!.logs({ follow: true, tail, signal: following.signal }, onText);
  } catch (error) {
    if (!following.signal.aborted) throw error;
  } finally {
    unlinks.forEach((unlink) => unlink());
  }
}
