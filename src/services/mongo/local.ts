import type { OnLocal, ServerProgram } from '../../algebra/local-server.js';
import { type Check, type Endpoint, type HookContext, ready } from '../../index.js';
import type { MaybeLogin } from '../factory/address.js';
import { localForm } from '../local/container.js';
import { THIS_PLATFORM } from '../local/platform.js';
import { hasCode, session, useOnce } from '../protocol/session.js';
import { logIn, type Run, UNAUTHORIZED } from './client.js';
import type { MongoValues } from './isolation.js';

/** The server's program. */
export const PROGRAM: ServerProgram = {
  name: 'mongo',
  files: ['mongod'],
  version: /db version v(\d[\d.]*)/,
  packages: { brew: 'mongodb/brew/mongodb-community', conda: ['mongodb'] },
};

const ALREADY_INITIATED = '23';
const CLIENTS = ['mongosh', 'mongo', 'mongodump', 'mongorestore', 'mongoimport', 'mongoexport'];

/** Runs a command without a login. The code `done` says that an earlier start has seen to it. */
const once = (commandOf: (values: MongoValues) => object, done: string): Check<never> =>
  ready.check(async (context: HookContext & MongoValues) => {
    const own = session(context, (wire) => logIn(wire, { ...context, password: undefined }));
    await useOnce(own, (run: Run) => run('admin', commandOf(context)), context.signal).catch(
      (error: unknown) => hasCode(error, done) || Promise.reject(error),
    );
  }) as Check<never>;

/** MongoDB on a program of this machine. `isPrimary` is the spec's own check. */
export function localMongo(
  { user, password, set }: MaybeLogin & { readonly set: string | undefined },
  isPrimary: Check<string>,
  provides: (endpoint: Endpoint) => MongoValues,
  usualImage?: string,
): OnLocal {
  const initiate = ({ port }: MongoValues): object => ({
    replSetInitiate: { _id: set, members: [{ _id: 0, host: `127.0.0.1:${port}` }] },
  });
  // A server that has no user yet lets a client on this machine make the first.
  const addRoot = (): object => ({ createUser: user, pwd: password, roles: ['root'] });
  const checks = [
    ...(set ? [once(initiate, ALREADY_INITIATED)] : []),
    isPrimary,
    ...(user ? [once(addRoot, UNAUTHORIZED)] : []),
  ];
  const images = /(^|\/)mongo(db(-community-server)?)?$/;
  return localForm(
    { usualImage, images, programs: /^mongod$/, variables: /^MONGO_INITDB_/ },
    (args) => ({
      program: PROGRAM,
      settings: { user, password, database: provides({ host: '', port: 0 } as Endpoint).database },
      madeWith: { user, password, set },
      state: set ? 'port' : 'files',
      stopSignal: 'SIGTERM',
      ready: ready.all(...checks) as never,
      start: ({ program, port }) => ({
        command: [
          ...[
            program,
            ...args,
            '--dbpath',
            'data',
            '--port',
            String(port),
            '--bind_ip',
            '127.0.0.1',
          ],
          ...(THIS_PLATFORM.isPosix ? ['--nounixsocket'] : []),
          ...(user && !args.includes('--auth') ? ['--auth'] : []),
        ],
      }),
      clients: ({ port }) => ({
        flags: Object.fromEntries(CLIENTS.map((name) => [name, ['--port', String(port)]])),
      }),
      provides,
    }),
  );
}
