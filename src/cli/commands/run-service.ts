import { type Arguments, UsageError } from '../arguments.js';
import { removeOrphans, keeping } from '../choice.js';
import { newOneOff } from '../one-off.js';
import { loadProject, nodeNamed, targetOfProject } from '../project.js';
import { interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';
import { doWithoutTerminal, wholeInput } from '../terminal.js';

/** Runs a command in a new container of a service. What the service depends on stays up. */
export async function runService(given: Arguments): Promise<number> {
  const name = given.rest[0]!;
  const project = await loadProject(given, { beside: [name] });
  const onHost = ` Put "--" before a command for this machine: servicebox run -- ${name} …`;
  const node = nodeNamed(project, name, onHost);
  const { engine } = targetOfProject(project);
  if (engine.kind === 'kubernetes') await refuseWhatPodsLack(given);
  const oneOff = newOneOff(given, node);
  await removeOrphans(given, project);
  const { signal } = interrupts();
  const variation = { ...oneOff.variation, checkout: project.checkout };
  const started = await start(project.box, keeping([oneOff.spec]), signal, variation);
  if (started === undefined) return statusOf(signal.reason as NodeJS.Signals);
  return oneOff.run(signal).finally(() => started.box.tearDown());
}

async function refuseWhatPodsLack(given: Arguments): Promise<void> {
  const refuse = (what: string): Error =>
    new UsageError(`On Kubernetes a one-off container ${what}. Use "up", and then "exec".`);
  if (given.publish || given['service-ports']) throw refuse('publishes no ports');
  if (given.interactive !== false && (await wholeInput())) throw refuse('gets no input');
  doWithoutTerminal(given);
}
