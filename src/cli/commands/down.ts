import {
  isKept,
  LABEL,
  listAll,
  type Node,
  removeAll,
  type Resource,
  stopKept,
} from '../../internal.js';
import { type Arguments, UsageError } from '../arguments.js';
import { containersOf, windDown } from '../containers.js';
import { removeServers, serversOf, withDependants } from '../local-servers.js';
import { say } from '../output.js';
import { ifContainers, loadProject, nodeNamed, nodesOf, placeOf } from '../project.js';
import { removeIdle, reportRemoval } from '../removal.js';

/** Removes an app's kept containers and servers, and what its dead runs left. Live runs stay. */
export async function down(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  const { rest: named, timeout: seconds } = given;
  const keepsVolumes = given['keep-volumes'] || (named.length > 0 && !given.volumes);
  const listed = await ifContainers(engine, (connection) => containersOf(connection, app));
  const kept = listed?.filter(isKept) ?? [];
  const beside = [...kept, ...serversOf(app)].map(({ service }) => service);
  // A project that does not load has no hooks to run, and must still come down.
  const loaded = await (kept.length + named.length === 0
    ? undefined
    : loadProject(given, { beside: [...beside, ...named], quiet: true })
        .then((project) => ({ project, nodes: nodesOf(project.box) }))
        .catch(() => undefined));
  const { project, nodes = new Map<string, Node>() } = loaded ?? {};
  for (const name of named.filter((each) => !beside.includes(each))) {
    if (project) nodeNamed(project, name);
    else throw new UsageError(`"${app}" has no container of "${name}".`);
  }
  // As in Compose, a service takes its dependants with it.
  const services = withDependants(nodes, named);
  const goes = ({ type, labels }: Resource): boolean =>
    !(type === 'volume' && keepsVolumes) &&
    (named.length === 0 || services.has(labels[LABEL.service] ?? ''));

  // A local server's folder is its volume.
  const servers = serversOf(app, [...services]);
  await Promise.all(servers.map(stopKept));
  const local = keepsVolumes ? [] : await removeServers(servers);
  if (keepsVolumes && servers.length > 0)
    say(`Stopped ${servers.map(({ service }) => service).join(', ')}, and kept the data.`);
  if (listed === undefined) return reportRemoval(given, local, []);
  await ifContainers(engine, async (connection) => {
    // What writes to a volume that stays must get the time to finish.
    const stop = keepsVolumes || seconds !== undefined;
    await windDown(connection, kept.filter(goes), nodes, { stop, seconds });
    const { removed: swept } = await removeIdle(connection, app, { kept: false });
    const all = (await listAll(connection, { [LABEL.app]: app })).filter(isKept).filter(goes);
    reportRemoval(given, [...local, ...swept, ...all], await removeAll(connection, all));
    if (project?.declared && !given.volumes && all.some(({ type }) => type === 'volume'))
      say('Unlike in Compose, the volumes went too. "down --keep-volumes" keeps them.');
  });
}
