import { failure } from '../algebra/errors.js';
import type { Node } from '../algebra/node.js';
import type { Server } from '../contracts/kept-state.js';
import { keeping, specsNamed } from './choice.js';
import type { Target, Project } from './project.js';
import { ofServices, withServers } from './servers.js';
import { start } from './start.js';

/**
 * Sees that these services, or all, can be stopped at no cost. An earlier release kept their data in
 * memory, from where a set-up moves it to disk.
 */
export async function moveDataToDisk(
  target: Target,
  loaded: { readonly project: Project; readonly nodes: ReadonlyMap<string, Node> } | undefined,
  services: readonly string[],
): Promise<void> {
  // A Compose file has a tmpfs only where it asks for one.
  if (target.app.startsWith('compose/')) return;
  async function inMemory(servers: readonly Server[]): Promise<string[]> {
    const names = ofServices(servers, services).map(async (server) =>
      (await server.losesDataOnStop(loaded?.nodes.get(server.service))) ? server.service : [],
    );
    return (await Promise.all(names)).flat();
  }
  const look = (): Promise<string[]> => withServers(target, ({ servers }) => inMemory(servers));
  let names = await look();
  if (names.length > 0 && loaded && names.every((name) => loaded.nodes.has(name))) {
    const { project } = loaded;
    const { checkout } = project;
    const options = keeping(specsNamed(project, names));
    const started = await start(project.box, options, new AbortController().signal, { checkout });
    await started?.box.tearDown();
    names = await look();
  }
  if (names.length > 0)
    throw failure(
      'KEPT_DATA',
      `Stopping "${names[0]}" would lose its data, which is in its memory.`,
      {
        service: names[0],
        hint: `Nothing was stopped. "servicebox down -v ${names.join(' ')}" removes it with its data.`,
      },
    );
}
