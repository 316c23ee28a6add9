import { announceHostService } from '../contracts/kept-state.js';
import { sleep } from '../interpreters/system/clock.js';
import { prefixed } from './commands/logs.js';
import { say } from './output.js';
import { nodesOf, type Project, targetOfProject } from './project.js';
import type { Started } from './start.js';
import { viewsOf } from './variables.js';

/** Shows the output of the host services, and lets `env` and `logs` find them, until the signal aborts. */
export async function attendHostServices(
  project: Project,
  { box, registry }: Started,
  output: NodeJS.WritableStream,
  signal: AbortSignal,
): Promise<void> {
  const nodes = nodesOf(box);
  const kindOf = (name: string): string => nodes.get(name)!.definition.kind;
  const views = viewsOf(registry).filter(({ address }) =>
    ['hostProcess', 'inProcess'].includes(kindOf(address.name)),
  );
  const width = Math.max(...views.map(({ address }) => address.name.length));
  // The services go on when the reader of a pipe has gone.
  output.on('error', () => {});

  async function attend(view: (typeof views)[number]): Promise<void> {
    const { name } = view.address;
    const announced = announceHostService(targetOfProject(project), view);
    const lines = prefixed(`${name.padEnd(width)} | `, output);
    function onText(text: string): void {
      announced.addOutput(text);
      lines.add(text);
    }
    try {
      if (kindOf(name) === 'hostProcess') {
        await box.control(name).followLogs(onText, { signal });
        lines.end();
        if (!signal.aborted) say(`"${name}" has ended.`);
      }
      await sleep(Infinity, signal).catch(() => {});
    } finally {
      announced.withdraw();
    }
  }
  await Promise.all([...views.map(attend), sleep(Infinity, signal).catch(() => {})]);
}
