import { failure } from '../../algebra/errors.js';
import { quoteForShell } from '../../algebra/text.js';
import type { View } from '../../algebra/wiring.js';
import type { Arguments } from '../arguments.js';
import { print, printJson, say } from '../output.js';
import { loadProject, nodesOf, targetOfProject } from '../project.js';
import { withServers } from '../servers.js';
import { allVariablesOf } from '../variables.js';

/** Prints the variables of what `up` left running, or else of what `reuse` did. It starts nothing. */
export async function env(given: Arguments): Promise<void> {
  const project = await loadProject(given);
  const views: View[] = [];
  await withServers(targetOfProject(project), async (state) => {
    const wanted = state.checkouts.includes(project.checkout) ? ['up'] : ['up', 'tests'];
    const kept = state.servers.filter(({ keptFor = '' }) => wanted.includes(keptFor));
    for (const node of nodesOf(project.box).values()) {
      const { name: service, members, definition } = node;
      const server = kept.find((each) => each.service === service);
      if (members.length === 0)
        say(`"${service}" runs on the host, so only "servicebox run" can export its variables.`);
      else if (server && (server.isRunning || definition.kind === 'job'))
        views.push(await server.view(node));
      else
        throw failure('NOT_READY', `Service "${service}" is not up.`, {
          service,
          hint: 'Run "servicebox up" first.',
        });
    }
  });
  const variables = allVariablesOf(project.box, views);
  if (given.json) return printJson(variables);
  for (const [name, value] of Object.entries(variables)) {
    if (/^\d/.test(name)) say(`Left out ${name}: a shell's variable cannot start with a digit.`);
    else if (!/^\w+$/.test(name)) say(`Left out ${name}: a shell cannot spell that name.`);
    else if (value === undefined) print(`unset ${name}`);
    else print(`export ${name}=${quoteForShell(value)}`);
  }
}
