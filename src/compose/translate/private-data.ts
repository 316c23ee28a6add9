// A server that tests use must start empty. If it opened the folder of a developer's own server, the
// tests would see its rows, and two servers on one folder destroy it.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { own } from '../../algebra/data.js';
import { type DataPlaces, serverInImage, SERVERS } from '../../services/servers.js';
import type { Project } from '../load/project.js';
import type { Service } from '../load/schema.js';
import { serviceIn, volumeSource } from '../load/select.js';
import type { Volume } from '../load/volumes.js';
import { driverOf, externalName, isSet, type Subject } from './subject.js';

/** True for what any server leaves in a folder that holds its data. */
const isDataFile = (name: string): boolean =>
  SERVERS.some(({ dataPlaces }) => dataPlaces.files.test(name));

/** These hold what a server only reads. */
const SETTINGS = /^(\/docker-entrypoint-initdb\.d|(\/usr\/local)?\/etc)(\/|$)/;

const isWithin = (path: string, folder: string): boolean =>
  !posix.relative(folder, path).startsWith('..');
const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

function holdsData(folder: string, depth: number): boolean {
  try {
    return readdirSync(folder, { withFileTypes: true }).some(
      (entry) =>
        isDataFile(entry.name) ||
        (depth > 1 && entry.isDirectory() && holdsData(join(folder, entry.name), depth - 1)),
    );
  } catch (error) {
    // A server makes its folder unreadable to others.
    return (error as NodeJS.ErrnoException).code === 'EACCES';
  }
}

/** True for a folder or a volume that outlives a run. Other named volumes are each run's own. */
function outlivesRun({ model }: Project, { type, source = '' }: Volume): boolean {
  if (type !== 'volume') return type === 'bind';
  const definition = own(model.volumes ?? {}, source) ?? {};
  return externalName(source, definition) !== undefined || isSet(driverOf(definition, 'local'));
}

const commandLineOf = ({ command }: Service): string => [command ?? []].flat().join(' ');

/** True for a path in the container that holds, or lies in, a folder where the server keeps its data. */
function overlapsData(target: string, places: DataPlaces, service: Service): boolean {
  const { folders, subfolders = /^/, variables = [], flags } = places;
  const flagged = new RegExp(`(?:^|\\s)(?:${flags.source})[\\s=]*["']?(/[^\\s"']*)`, 'g');
  const chosen = [
    ...variables.flatMap((name) => service.environment?.[name] || []),
    ...[...commandLineOf(service).matchAll(flagged)].map(([, folder]) => folder!),
  ];
  const isBelowUsual = (folder: string): boolean =>
    isWithin(target, folder) && subfolders.test(posix.relative(folder, target));
  return (
    [...folders, ...chosen].some((folder) => isWithin(folder, target)) ||
    chosen.some((folder) => isWithin(target, folder)) ||
    folders.some(isBelowUsual)
  );
}

/** A service in which each place that could hold a developer's data is a new, empty volume. */
export function withPrivateData({ service, project, error }: Subject, basedOn?: string): Service {
  const server = serverInImage(basedOn ?? service.image ?? '');
  // Any other image is refused as a server.
  if (server === undefined) return service;
  const places = server.dataPlaces;
  const line = commandLineOf(service);
  function mayHoldData(volume: Volume): boolean {
    const { type, source = '', target, read_only } = volume;
    if (!outlivesRun(project, volume)) return false;
    if (type === 'bind' && isFile(source)) return !read_only && isDataFile(posix.basename(target));
    if (read_only) return false;
    if (overlapsData(target, places, service)) return true;
    if (SETTINGS.test(target)) return false;
    return type === 'volume' || holdsData(source, 1);
  }

  for (const [index, [reference]] of (service.volumes_from ?? []).map(volumeSource).entries()) {
    const other = project.services.get(serviceIn(reference, project.services) ?? '');
    if (other && !other.volumes_from && !other.volumes?.some(mayHoldData)) continue;
    error(
      ['volumes_from', index],
      'may hold data of your own, which a service in "servers" never opens.',
    );
  }
  const volumes = service.volumes?.flatMap((volume): Volume[] => {
    const { type, source = '', target } = volume;
    // A folder with data further down, such as the whole project, may still be read.
    if (!mayHoldData(volume))
      return [type === 'bind' && holdsData(source, 3) ? { ...volume, read_only: true } : volume];
    if (type === 'bind' && isFile(source)) return [];
    // A settings file that lies among the data is still needed.
    const settings = (type === 'bind' ? (line.match(/\/[^\s"'=]+\.(conf|cnf|acl)\b/g) ?? []) : [])
      .filter((path) => isWithin(path, target))
      .map((path) => ({ source: join(source, posix.relative(target, path)), target: path }))
      .filter((each) => isFile(each.source));
    return [
      { type: 'volume', target },
      ...settings.map((each): Volume => ({ type: 'bind', ...each, read_only: true })),
    ];
  });
  return { ...service, volumes };
}
