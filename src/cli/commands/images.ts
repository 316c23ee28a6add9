import { messageOf } from '../../algebra/errors.js';
import { imageRequestOf } from '../../contracts/command-line.js';
import type { Arguments } from '../arguments.js';
import { say } from '../output.js';
import { connected, loadProject, nodeNamed, nodesOf, targetOfProject } from '../project.js';
import { interrupts } from '../signals.js';

/** `pull` gets the services' images anew, and `build` builds those that are built. */
export async function images(given: Arguments): Promise<void> {
  const builds = given.name === 'build';
  const project = await loadProject({ ...given, build: builds }, { beside: given.rest });
  const { app, engine } = targetOfProject(project);
  const nodes =
    given.rest.length > 0
      ? given.rest.map((name) => nodeNamed(project, name))
      : nodesOf(project.box).values();
  const settings = { app, imagePrefix: process.env.SERVICEBOX_IMAGE_PREFIX };
  const transfer = { signal: interrupts().signal, onProgress() {} };
  await connected(engine, async (connection) => {
    for (const node of nodes) {
      for (const member of node.members) {
        const request = imageRequestOf(settings, node, member);
        if (
          builds
            ? typeof request.source === 'string'
            : typeof request.source !== 'string' || request.pull === 'never'
        )
          continue;
        await connection.image(builds ? request : { ...request, pull: 'always' }, transfer).then(
          ({ reference }) =>
            given.quiet || say(`${member.alias}: ${builds ? 'built' : 'pulled'} ${reference}`),
          (error: unknown) =>
            given['ignore-pull-failures'] ? say(messageOf(error)) : Promise.reject(error),
        );
      }
    }
  });
}
