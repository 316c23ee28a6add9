import { frozenCopy } from '../../algebra/data.js';
import { asFailure, failure, invalid } from '../../algebra/errors.js';
import { existingServerOf } from '../../algebra/existing-server.js';
import { memberNamed, memberNames, type Node } from '../../algebra/node.js';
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

type Action = Exclude<keyof Unit, 'alias' | 'container' | 'exec' | 'wait' | 'startMark'>;

/** Controls a service. Faults hit all its containers, and other calls the first, unless one is named. */
export function controlOf(
  node: Node,
  container: string | undefined,
  session: () => Session,
): Control {
  const service = node.name;
  const member = memberNamed(node, container);
  if (container !== undefined && member === undefined) {
    const hint = suggestion(container, memberNames(node), 'names');
    throw failure(
      'UNKNOWN_ENDPOINT',
      `Service "${service}" has no container "${container}". ${hint}`,
      { service },
    );
  }
  const instance = (): Instance => session().instances.get(service)!;
  const chosen = (): readonly Unit[] =>
    instance().units.filter(({ alias }) => container === undefined || alias === member?.alias);

  const able = <Name extends Action>(action: Name): (Unit & Required<Pick<Unit, Name>>)[] =>
    chosen().map((unit) => {
      if (unit[action]) return unit as Unit & Required<Pick<Unit, Name>>;
      const why = existingServerOf(node)
        ? 'a server that is already there'
        : `a ${node.definition.kind} service`;
      throw failure('INVALID_SPEC', `Service "${service}": ${action} does not work on ${why}.`, {
        service,
      });
    });

  const call = async <A>(problems: readonly string[], work: () => Promise<A>): Promise<A> => {
    if (problems.length > 0) throw invalid(problems, service);
    try {
      return await work();
    } catch (error) {
      throw asFailure(
        error,
        (error as Error | undefined)?.name === 'AbortError' ? 'ABORTED' : 'ENGINE_ERROR',
        service,
      );
    }
  };
  const each =
    (action: 'pause' | 'resume' | 'stop' | 'disconnect' | 'reconnect') => (): Promise<void> =>
      call([], async () => void (await Promise.all(able(action).map((unit) => unit[action]()))));

  const start = (): Promise<void> =>
    call([], async () => {
      const live = session();
      const restarted: string[] = [];
      for (const unit of able('start')) if (await unit.start()) restarted.push(unit.alias);
      await awaitReady(instance(), live.signal);
      if (restarted.length === 0) return;
      const can = (await instance().units[0]?.container?.connection())?.can;
      const lostState = restarted.some((alias) => losesStateOnRestart(node, alias, can));
      await live.restarted(service, !lostState);
      if (lostState && instance().losesInit) await initialise(live, instance());
    });

  return {
    exec: (command, options) =>
      call([], () => execIn(instance(), chosen()[0]!, session().signal)(command, options)),
    logs: (options = {}) =>
      call(argumentProblems.logs(options), async () => {
        const tail = textTail(LOG_LIMIT);
        await able('logs')[0]!.logs({ tail: options.tail, signal: session().signal }, tail.add);
        return tail.text();
      }),
    id: () =>
      call([], async () => {
        const id = chosen()[0]!.container?.id;
        if (id !== undefined) return id;
        throw failure(
          'INVALID_SPEC',
          `Service "${service}" runs on the host, and has no container.`,
          { service },
        );
      }),
    followLogs: (onText, options = {}) =>
      call(argumentProblems.followLogs(onText, options), async () => {
        const following = new AbortController();
        const [unit] = able('logs');
        const unlinks = [options.signal, session().signal].map((each) =>
          onAbort(each, () => following.abort()),
        );
        try {
          await unit!.logs({ follow: true, tail: options.tail, signal: following.signal }, onText);
        } catch (error) {
          if (!following.signal.aborted) throw error;
        } finally {
          unlinks.forEach((unlink) => unlink());
        }
      }),
    copyIn: (file) =>
      call(argumentProblems.copyIn(frozenCopy(file)), () =>
        able('copyIn')[0]!.copyIn(frozenCopy(file)),
      ),
    copyOut: (paths) =>
      call(argumentProblems.copyOut(paths), () =>
        able('copyOut')[0]!.copyOut(paths.from, pathOf(paths.to)),
      ),
    pause: each('pause'),
    resume: each('resume'),
    stop: each('stop'),
    start,
    restart: () => each('stop')().then(start),
    disconnect: each('disconnect'),
    reconnect: each('reconnect'),
  };
}
