import type { Arguments } from '../arguments.js';
import { clearTheWay, keeping } from '../choice.js';
import { oneOffOf } from '../one-off.js';
import { loadProject, nodeNamed, placeOfRunner } from '../project.js';
import { interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';

/** Runs a command in a new container of a service. What the service depends on stays up. */
export async function runService(given: Arguments): Promise<number> {
  const name = given.rest[0]!;
  const project = await loadProject(given, { beside: [name] });
  const onHost = ` Put "--" before a command for this machine: servicebox run -- ${name} …`;
  const node = nodeNamed(project, name, onHost);
  const oneOff = oneOffOf(given, node, placeOfRunner(project.box).engine);
  await clearTheWay(given, project);
  const { signal } = interrupts();
  const changes = { ...keeping(given, project, [oneOff.spec]), engine: oneOff.engine };
  const started = await start(project.box, changes, signal);
  if (started === undefined) return statusOf(signal.reason as NodeJS.Signals);
  return oneOff
    .run(signal)
    .finally(oneOff.remove)
    .finally(() => started.box.tearDown());
}
