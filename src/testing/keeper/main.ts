// The keeper's program. Its working directory is the project's, to which a config's paths relate.
import { rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { messageOf } from '../../algebra/errors.js';
import { watch } from '../../contracts/lending.js';
import { isServiceboxError } from '../../index.js';
import { scaled, within } from '../../interpreters/system/clock.js';
import type { Failure, Question, Reply, Report, Request } from './protocol.js';
import { lineOf, receive, send } from './protocol.js';
import { type Lease, projectAt, type Services } from './services.js';
import type { Launch } from './start.js';

/** How long workers get to let go of their connections before the services are removed. */
const PATIENCE = 2000;

const { address, folder, config, ...expected } = JSON.parse(process.argv[2]!) as Launch;
const failureOf = (error: unknown): Failure => ({
  message: messageOf(error),
  code: isServiceboxError(error) ? error.code : undefined,
});
const report = (message: Report): Promise<unknown> =>
  new Promise((resolve) => (process.connected ? process.send!(message, resolve) : resolve(null)));

let stopping: Promise<void> | undefined;
let running: Services | undefined;
let hasFailure = false;
const sockets = new Set<Socket>();
const reserved = new Map<string | undefined, Lease>();
const project = projectAt(config, expected);
const services = project.then(async ({ start }) => {
  if (stopping) throw new Error('The test run has ended.');
  return (running = await start());
});

function serve(socket: Socket): void {
  let lease: Lease | undefined;
  let previous = Promise.resolve();
  const watches: (() => Promise<unknown>)[] = [];
  async function answer(request: Request): Promise<Reply> {
    if ('moveTo' in request) return lease!.moveTo(request.moveTo).then(() => ({}));
    if ('explain' in request) {
      hasFailure = true;
      return { explanation: await lease!.explain() };
    }
    if ('watch' in request)
      return {
        watch: watches.push(await watch(lease!.copies, request.service, request.watch)) - 1,
      };
    if ('endWatch' in request) {
      const end = watches[request.endWatch]!;
      delete watches[request.endWatch];
      return { watched: await end() };
    }
    if ('stop' in request) {
      sockets.delete(socket);
      // The asker learns of the end as its connection closes.
      await (stopping ??= stop(request.stop === 'stop after failure', socket));
      return {};
    }
    const { fence, resetOf, lease: newLease } = await services;
    if ('shared' in request) return { fence };
    if ('resetOf' in request) return { reset: resetOf(request.resetOf) };
    const { ticket } = request.lease;
    const given = lease ?? reserved.get(ticket) ?? (await newLease(request.lease));
    if (ticket === undefined || reserved.delete(ticket)) lease = given;
    else reserved.set(ticket, given);
    return { granted: given.granted };
  }
  sockets.add(socket);
  receive<Request>(socket, (request) => {
    previous = previous
      .then(() => answer(request))
      .catch((error: unknown) => ({ failure: failureOf(error) }))
      .then((reply) => send(socket, reply));
  });
  // A worker that was killed is one that has hung up.
  socket.on('error', () => {});
  socket.on('close', () => {
    sockets.delete(socket);
    // A test that timed out may have left the server logging every statement.
    void previous
      .then(() => Promise.allSettled(watches.map((end) => end())))
      .then(() => stopping === undefined && lease?.giveBack());
  });
}

/** `asker` is told of a failure, in place of the process that started this one. */
async function stop(failed = false, asker?: Socket): Promise<void> {
  const gone = [...sockets].map((each) => new Promise((resolve) => each.on('close', resolve)));
  for (const socket of sockets) send(socket, { closing: true });
  await within(scaled(PATIENCE), Error, () => Promise.all(gone)).catch(() => {});
  await running?.end();
  const loaded = await project.catch(() => undefined);
  const failure = await loaded?.stop(failed || hasFailure).then(() => undefined, failureOf);
  if (failure && asker)
    await new Promise((sent) => asker.end(lineOf({ failure }), () => sent(null)));
  else if (failure && !process.connected) console.error(`servicebox: ${failure.message}`);
  await report(failure ? { failure } : {});
  process.exit(0);
}

createServer(serve).listen(address);
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
// The parent may have ended while this program was loading.
if (!process.connected) stopping = stop();
process.on('disconnect', () => void (stopping ??= stop()));
process.on('message', (question: Question) => {
  if (question !== 'check') return void (stopping ??= stop(question === 'stop after failure'));
  void services
    .then(({ areOutdated }) => areOutdated())
    .catch(() => true)
    .then((outdated) => report({ outdated }));
});

const outcome = await services.then(
  ({ fence, ports }): Report => ({ fence, ports }),
  (error: unknown): Report => ({ failure: failureOf(error) }),
);
const inputs = (await project.catch(() => undefined))?.inputs ?? [];
if (stopping === undefined) await report({ ...outcome, inputs });
