import { defaultEngine, failure, hostView, internalsOf, isKept, own } from '../../internal.js';
import { localView, type Node, onLocalProgram, readReuseLabel, type View } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { containersOf, type Listed } from '../containers.js';
import { runningServer } from '../local-servers.js';
import { print, printJson, say } from '../output.js';
import { ifContainers, nodesOf, projectOf } from '../project.js';
import { allVariablesOf } from '../variables.js';

/** Prints the variables of what `up` left running. It starts nothing. */
export async function env(given: Arguments): Promise<void> {
  const project = await projectOf(given);
  const { app } = project.plan();
  const { engine = defaultEngine() } = internalsOf(project).options;

  const onEngine = await ifContainers(engine, async (connection) => {
    const kept = (await containersOf(connection, app)).filter(isKept);
    const hostOf = (alias: string): string => {
      const name = kept.find((each) => each.alias === alias)?.name;
      return (name && connection.hostOf?.(name)) || connection.info.host;
    };
    return { kept, hostOf };
  });
  const { kept = [], hostOf = () => '' } = onEngine ?? {};
  const views = [...nodesOf(project).values()].flatMap((node) => {
    const server =
      !kept.some(({ service }) => service === node.name) && runningServer(app, node.name);
    if (server) return localView(onLocalProgram(node), server);
    if (node.members.length > 0) return viewOf(node, kept, hostOf);
    say(`"${node.name}" runs on the host, so only "servicebox run" can export its variables.`);
    return [];
  });
  const variables = allVariablesOf(project, views);
  if (given.json) return printJson(variables);
  for (const [name, value] of Object.entries(variables)) {
    if (/^\d/.test(name)) say(`Left out ${name}: a shell's variable cannot start with a digit.`);
    else if (!/^\w+$/.test(name)) say(`Left out ${name}: a shell cannot spell that name.`);
    else if (value === undefined) print(`unset ${name}`);
    else print(`export ${name}='${value.replaceAll("'", `'\\''`)}'`);
  }
}

function viewOf(node: Node, kept: readonly Listed[], host: (alias: string) => string): View {
  const notUp = (why: string): Error =>
    failure('NOT_READY', `Service "${node.name}" ${why}.`, {
      service: node.name,
      hint: 'Run "servicebox up" first.',
    });
  const taken = node.members.flatMap(({ alias, ports }) => {
    const container = kept.find((each) => each.alias === alias);
    if (!container || !(container.running || node.definition.kind === 'job'))
      throw notUp('is not up');
    return ports.map(({ name }): [string, number] => {
      const had = own(readReuseLabel(container.labels)?.ports ?? {}, name);
      if (had === undefined) throw notUp(`was started without its port "${name}"`);
      return [name, had.port];
    });
  });
  return hostView(node, new Map(taken), host);
}
