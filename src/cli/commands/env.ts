import { failure } from '../../algebra/errors.js';
import { quoteForShell } from '../../algebra/text.js';
import type { View } from '../../algebra/wiring.js';
import { findHostServices } from '../../contracts/kept-state.js';
import type { Arguments } from '../arguments.js';
import { print, printJson, say } from '../output.js';
import { loadProject, nodesOf, targetOfProject } from '../project.js';
import { withServers } from '../servers.js';
import { knownVariablesOf } from '../variables.js';

/** Prints the variables of what `up` left running, or else of what `reuse` did. It starts nothing. */
export async function env(given: Arguments): Promise<void> {
  const project = await loadProject(given);
  const views: View[] = [];
  const onHost = findHostServices(targetOfProject(project));
  await withServers(targetOfProject(project), async (state) => {
    const wanted = state.checkouts.includes(project.checkout) ? ['up'] : ['up', 'tests'];
    const kept = state.servers.filter(({ keptFor = '' }) => wanted.includes(keptFor));
    for (const node of nodesOf(project.box).values()) {
      const { name: service, members, definition } = node;
      const server = kept.find((each) => each.service === service);
      const running = onHost.find((each) => each.service === service);
      if (running) views.push(running.view);
      else if (members.length === 0)
        say(`Left out "${service}": it runs on the host, and no "servicebox up" is running it.`);
      else if (server && (server.isRunning || definition.kind === 'job'))
        views.push(await server.view(node));
      else
        throw failure('NOT_READY', `Service "${service}" is not up.`, {
          service,
          hint: 'Run "servicebox up" first.',
        });
    }
  });
  const variables = knownVariablesOf(project.box, views);
  if (given.json) return printJson(variables);
  for (const [name, value] of Object.entries(variables)) {
    if (/^\d/.test(name)) say(`Left out ${name}: a shell's variable cannot start with a digit.`);
    else if (!/^\w+$/.test(name)) say(`Left out ${name}: a shell cannot spell that name.`);
    else if (value === undefined) print(`unset ${name}`);
    else print(`export ${name}=${quoteForShell(value)}`);
  }
}
