import { defaultEngine, internalsOf, sleep } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { endpointTable } from '../display/endpoints.js';
import { print, printJson, say } from '../output.js';
import { connected, projectOf } from '../project.js';
import { interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';
import { allVariablesOf, servicesOf, viewsOf } from '../variables.js';

/** Starts the services with reuse, so that their containers outlive this process. */
export async function up(given: Arguments): Promise<number> {
  const project = await projectOf(given);
  const { signal } = interrupts();
  const changes = {
    reuse: true,
    ...(given.cache && { cache: internalsOf(project).options.cache || true }),
  };
  const started = await start(project, changes, signal);
  if (started === undefined) return statusOf(signal.reason as NodeJS.Signals);
  const { box, registry, timeline } = started;

  const views = viewsOf(registry);
  if (given.json) {
    const { app } = internalsOf(box).options;
    const { timings } = registry;
    printJson({ app, services: servicesOf(views), env: allVariablesOf(box, views), timings });
  } else {
    if (timeline) say(`\n${timeline}\n`);
    print(endpointTable(views));
  }

  const local = views.filter(({ address }) => address.onHost).map(({ address }) => address.name);
  const { engine = defaultEngine() } = internalsOf(box).options;
  const forwards =
    engine.kind === 'kubernetes' &&
    (await connected(engine, async ({ info }) => info.forwardsPorts));
  if (local.length > 0 || forwards) {
    const kept = [...local, ...(forwards ? ['the forwarding of ports'] : [])].join(', ');
    say(`This command keeps ${kept} running until Ctrl-C. Containers stay after it.`);
    await sleep(Infinity, signal).catch(() => {});
  }
  await box.tearDown();
  return 0;
}
