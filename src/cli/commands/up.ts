import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { internalsOf } from '../../contracts/command-line.js';
import { canKeepServers } from '../../contracts/kept-state.js';
import { after } from '../../interpreters/system/clock.js';
import { type Arguments, UsageError } from '../arguments.js';
import { removeOrphans, keeping, specsNamed } from '../choice.js';
import { endpointTable } from '../display/endpoints.js';
import { attendHostServices } from '../host-services.js';
import { print, printJson, say } from '../output.js';
import { loadProject, nodesOf, targetOfProject } from '../project.js';
import { withServers } from '../servers.js';
import { interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';
import { knownVariablesOf, servicesOf, viewsOf } from '../variables.js';
import { upAttached } from './up-attached.js';

/** Starts the services so that they, and their data, outlive this process. */
export async function up(given: Arguments): Promise<number> {
  const { rest, 'exit-code-from': target, 'wait-timeout': seconds } = given;
  const project = await loadProject(given, { beside: [...rest, ...(target ? [target] : [])] });
  const chosen = rest.length > 0 ? specsNamed(project, rest) : undefined;
  const names = chosen ? rest : [...nodesOf(project.box).keys()];
  if (target || given['abort-on-container-exit']) return upAttached(given, project, names);
  const detached = given.detach || given.wait;
  const nodes = nodesOf(
    chosen ? internalsOf(project.box).derive({ services: chosen }) : project.box,
  );
  const local = [...nodes.values()].flatMap(({ name, members, definition }) =>
    members.length === 0 && definition.kind !== 'job' ? name : [],
  );
  if (detached && local.length > 0)
    throw new UsageError(
      `"${local[0]}" runs on the host, and would end with this command. Leave out -d and --wait.`,
    );
  await removeOrphans(given, project);

  const { signal } = interrupts();
  const setUp = new AbortController();
  signal.addEventListener('abort', () => setUp.abort(signal.reason));
  if (Number(seconds) > 0)
    after(
      Number(seconds) * 1000,
      () => setUp.abort(new Error(`--wait-timeout ${seconds} has passed`)),
      { unref: true },
    );
  const started = await start(project.box, keeping(chosen), setUp.signal, {
    checkout: project.checkout,
    renewed: given['force-recreate'] ? names : [],
  });
  if (started === undefined) return signal.aborted ? statusOf(signal.reason as NodeJS.Signals) : 1;
  const { box, registry, timeline } = started;

  const views = viewsOf(registry);
  if (given.json) {
    const { app } = internalsOf(box).options;
    const { timings } = registry;
    printJson({
      app,
      services: servicesOf(views),
      env: knownVariablesOf(project.box, views),
      timings,
    });
  } else {
    if (timeline) say(`\n${timeline}\n`);
    print(endpointTable(views));
  }

  // Windows cannot keep a local server.
  if (!canKeepServers() && 'SERVICEBOX_ENGINE' in internalsOf(box).handoff()) local.push(...names);
  const forwards =
    nodes.size > local.length &&
    (await withServers(targetOfProject(project), async ({ checkouts, connection }) => {
      for (const gone of checkouts.filter((each) => isAbsolute(each) && !existsSync(each)))
        say(
          `Data is still kept for ${gone}, which is gone. "down -v --checkout ${gone}" deletes it.`,
        );
      return connection?.info.forwardsPorts;
    }));
  if (forwards && detached) {
    say('The ports are forwarded only while "servicebox up" runs.');
  } else if (local.length > 0 || forwards) {
    const kept = [...local, ...(forwards ? ['the forwarding of ports'] : [])].join(', ');
    say(`This command keeps ${kept} running until Ctrl-C. Containers stay after it.`);
    await attendHostServices(
      project,
      started,
      given.json ? process.stderr : process.stdout,
      signal,
    );
  }
  await box.tearDown();
  return 0;
}
