// The kept local servers, as the command line sees them.
import { basename } from 'node:path';
import { onLocalProgram, localServerOf } from '../../../../algebra/local-node.js';
import { FOR_TESTS } from '../../../engines/labels.js';
import { localView } from '../../../run/addresses.js';
import type { Holdings, Removed, Server, Whose } from '../../../state/kept/inventory.js';
import { clientCommandOf, clientEnvOf } from '../clients.js';
import { readLog, removeKept, stopKept, treeOf } from './process.js';
import { listFolders, type KeptServer, prefixOf, readRecord } from './records.js';
import { type RecordFile, recordPathOf, readRecords } from './records.js';

async function remove({ path, server }: RecordFile): Promise<Removed> {
  await removeKept(path);
  return { type: 'local server', name: server?.service ?? path, id: server?.folder ?? path };
}

function serverOf(file: RecordFile, kept: KeptServer): Server {
  const { service, folder, port, clients } = kept;
  const tree = treeOf(kept);
  const isForTests = kept.keptFor === FOR_TESTS || kept.isFailed === true;
  return {
    service,
    alias: service,
    name: folder,
    id: String(tree?.pid ?? folder),
    keptFor: isForTests ? 'tests' : 'up',
    isRunning: tree !== undefined,
    entrance: {
      onHost: (command) => ({
        command: clientCommandOf(clients, command),
        env: clientEnvOf(clients),
      }),
    },
    describe: async () => ({
      status: tree ? 'running' : 'exited',
      exitCode: undefined,
      ports: [{ host: '127.0.0.1', port, containerPort: kept.usualPort, protocol: 'tcp' }],
    }),
    view: async (node) => localView(onLocalProgram(node), kept),
    logs: (request, onText) => readLog(kept, request, onText),
    losesDataOnStop: async (node) =>
      kept.format === 1 &&
      tree !== undefined &&
      !isForTests &&
      node !== undefined &&
      localServerOf(onLocalProgram(node))?.state === 'memory',
    stop: () => stopKept(kept),
    // Its folder is its volume.
    remove: async ({ withData }) => (withData || isForTests ? remove(file) : undefined),
  };
}

/** The local servers of an app, or of all apps. */
export function localHoldings({ app, checkout }: Whose): Holdings {
  const all = readRecords(app);
  const keepers = checkout === undefined ? [] : [checkout, FOR_TESTS];
  const files = all.filter(({ path, server }) => {
    if (app === undefined || checkout === undefined) return true;
    if (server) return keepers.includes(server.keptFor ?? checkout);
    return keepers.some((each) => basename(path).startsWith(prefixOf(app, each)));
  });
  const isUp = ({ server }: RecordFile): boolean => !!server && server.data?.isFinished !== false;
  return {
    servers: files.filter(isUp).map((file) => serverOf(file, file.server!)),
    checkouts: all.filter(isUp).flatMap(({ server }) => server!.keptFor ?? []),
    async removeRest({ services, withData, known }) {
      const names = services ?? known;
      const paths = [...keepers, undefined].flatMap((keptFor) =>
        app === undefined ? [] : names.map((name) => recordPathOf(app, name, keptFor)),
      );
      // What a record that is gone or damaged has left is found by its service's name.
      const strays = paths.flatMap((path) => strayAt(path));
      const rest = files.filter((file) => !isUp(file) && (!services || paths.includes(file.path)));
      const unique = new Map([...strays, ...rest].map((file) => [file.path, file]));
      return {
        removed: await Promise.all((withData ? [...unique.values()] : []).map(remove)),
        problems: [],
      };
    },
  };
}

function strayAt(path: string): RecordFile[] {
  const file = readRecord(path);
  if (file === undefined) return listFolders(path).length > 0 ? [{ path, server: undefined }] : [];
  return file.server ? [] : [file];
}
