// Watches where the code under test connects, for the keeper's warnings.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { networkInterfaces } from 'node:os';
import type { Granted, Sighting } from '../keeper/protocol.js';
import { type Listener, targetOf, textOf, watchSockets } from './sockets.js';

const isThisMachine = (host = 'localhost'): boolean =>
  /^(|localhost\.?|127\..*|::1?|0\.0\.0\.0|::ffff:127\..*)$/i.test(host) ||
  Object.values(networkInterfaces()).some((all) => all?.some(({ address }) => address === host));

/** The port for which a server's socket file stands. */
const portOfFile = (path: string): number =>
  /(mysqld?|mariadb)\.sock$/.test(path)
    ? 3306
    : Number(/(?:\.s\.PGSQL\.|mongodb-)(\d+)(?:\.sock)?$/.exec(path)?.[1]);

/** These clients connect outside Node's sockets, so that they cannot be watched. */
const NATIVE_CLIENT = /query.?engine|libpq|pg-native|odbc/i;

/** Tells of each connection to a usual port, and of the first use of a copy. The result ends that. */
export function watchConnections(
  { usualPorts, copies }: Granted,
  tell: (sighting: Sighting) => void,
): () => void {
  const watch = watchSockets();
  const { dlopen } = process;
  const copyAt = (port?: number) => copies.find(({ ports }) => ports.includes(port!));
  let isUsed = false;
  function used(): void {
    if (!isUsed) tell({ saw: 'a use of a copy' });
    isUsed = true;
    watch.write.delete(onWrite);
  }

  const onConnect: Listener = (_, args) => {
    const { path, host, port } = targetOf(args);
    const number = path ? portOfFile(path) : Number(port);
    const copy = copyAt(number);
    if (copy && copy.database === undefined) used();
    if (usualPorts.includes(number) && (path || isThisMachine(host)))
      tell({ saw: { usualPort: number } });
  };
  // An app that adds "-test" to our URL reaches the server, but not its copy.
  const onWrite: Listener = (socket, args) => {
    const database = copyAt(socket.remotePort)?.database;
    if (database === undefined) return;
    const [, ...rests] = textOf(args).split(database);
    if (rests.some((rest) => !/^[\w-]/.test(rest))) used();
  };

  watch.connect.add(onConnect);
  watch.write.add(onWrite);

  // What cannot be watched is taken to use the copies: other programs, native clients, and Bun's.
  const onChild = (message: unknown): void => {
    const { process: child } = message as { process: { spawnfile?: string } };
    void Promise.resolve().then(() => /esbuild/.test(child.spawnfile ?? '') || used());
  };
  subscribe('child_process', onChild);
  subscribe('worker_threads', used);
  process.dlopen = (...args) => {
    if (NATIVE_CLIENT.test(args[1])) used();
    dlopen.apply(process, args);
  };
  if ('Bun' in globalThis) used();

  return () => {
    watch.connect.delete(onConnect);
    watch.write.delete(onWrite);
    unsubscribe('child_process', onChild);
    unsubscribe('worker_threads', used);
    process.dlopen = dlopen;
  };
}
