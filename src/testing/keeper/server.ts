// The keeper's side of each worker's connection.
import { createServer, type Socket } from 'node:net';
import { callCopy, watch } from '../../contracts/lending.js';
import type { Fence } from '../../fence/fence.js';
import { scaled, within } from '../../interpreters/system/clock.js';
import { failureOf, receive, send } from './protocol.js';
import type { LeaseDetails, Question, Reply, Request, Reset, LeaseOptions } from './protocol.js';
import type { WorkerLease, Services } from './services.js';

/** How long workers get to let go of their connections before the services are removed. */
const PATIENCE = 2000;

/** What a keeper lends from. */
export interface Source {
  /** Starts them at the first call. */
  services(): Promise<Services>;
  /** Whether a test file is to get them. */
  includes(file: string): boolean;
  /** The fence of a process that gets none. */
  fenceWithoutServices(): Fence;
}

/** A keeper's listener. */
export interface KeeperServer {
  /** Whether a worker has asked about a failed test. */
  hasFailure(): boolean;
  /** Tells the workers that the services are about to go, and waits for them to hang up. */
  close(): Promise<void>;
}

/** Copies that wait for the next process of their worker. */
interface Seated {
  readonly lease: WorkerLease;
  readonly round: number;
  readonly scopes?: readonly number[];
}

/** Serves workers at an address. `stop` is for a process that ends the run through its connection. */
export function serveWorkers(
  address: string,
  source: Promise<Source>,
  stop: (question: Question, asker: Socket) => Promise<void>,
): KeeperServer {
  const sockets = new Set<Socket>();
  const seats = new Map<string | undefined, Seated>();
  const services = async (): Promise<Services> => (await source).services();
  let hasFailure = false;
  let isClosing = false;

  /** Gives back what waits at the seats from before a round. */
  function emptySeats(round: number): void {
    for (const [seat, seated] of seats) {
      if (seated.round >= round) continue;
      seats.delete(seat);
      seated.lease.giveBack();
    }
  }
  async function seatedFor(leaseOptions: LeaseOptions): Promise<Seated> {
    const { round = 0, seat } = leaseOptions;
    emptySeats(round);
    return seats.get(seat) ?? { lease: await (await services()).lease(leaseOptions), round };
  }

  function serve(socket: Socket): void {
    let lease: WorkerLease | undefined;
    let leaseOptions: LeaseOptions = {};
    let reset: Reset | undefined;
    let previous = Promise.resolve();
    const watches: (() => Promise<unknown>)[] = [];
    function mine(): WorkerLease {
      if (lease) return lease;
      throw new Error("This file is not in the runner's include, so it has no services.");
    }

    async function take(given: LeaseOptions): Promise<LeaseDetails> {
      const { includes, fenceWithoutServices } = await source;
      if (given.file !== undefined && !includes(given.file)) {
        const fence = fenceWithoutServices();
        return { fence, ports: [], databasePorts: [], canStray: false, reset: 'file' };
      }
      const seated = await seatedFor(given);
      seats.delete(given.seat);
      leaseOptions = given;
      lease = seated.lease;
      reset = lease.granted.reset;
      return { ...lease.granted, scopes: seated.scopes };
    }

    async function answer(request: Request): Promise<Reply> {
      if ('lap' in request && request.lap) lease?.addLap(request.lap);
      if ('moveTo' in request) await lease?.moveTo(request.moveTo);
      if ('checkWrites' in request) await lease?.checkWrites();
      if ('lease' in request) return { granted: await take(request.lease) };
      if ('resetOf' in request)
        return { reset: (reset = (await services()).resetOf(request.resetOf)) };
      if ('valuesOf' in request) return { values: (await services()).valuesOf(request.valuesOf) };
      if ('explain' in request) {
        hasFailure = true;
        return { explanation: (await lease?.explain(request.secrets)) ?? '' };
      }
      if ('watch' in request)
        return {
          watch: watches.push(await watch(mine().copies, request.service, request.watch)) - 1,
        };
      if ('endWatch' in request) {
        const end = watches[request.endWatch]!;
        delete watches[request.endWatch];
        return { watched: await end() };
      }
      if ('call' in request) return { answer: await callCopy(mine().copies, request.call) };
      if ('callShared' in request)
        return {
          answer: await callCopy(await (await services()).sharedCopies(), request.callShared),
        };
      if ('preview' in request) {
        const seated = await seatedFor(request.preview);
        seats.set(request.preview.seat, seated);
        return { granted: { ...seated.lease.granted, scopes: seated.scopes } };
      }
      if ('park' in request) {
        seats.set(leaseOptions.seat, {
          lease: mine(),
          round: leaseOptions.round ?? 0,
          scopes: request.park,
        });
        lease = undefined;
      }
      if ('shared' in request) {
        if (request.shared === 'running') return { fence: (await services()).fence };
        emptySeats(Infinity);
        return { fence: await (await services()).startShared() };
      }
      if ('stop' in request) {
        sockets.delete(socket);
        // The asker learns of the end as its connection closes.
        await stop(request.stop, socket);
      }
      return {};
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
        .then(() => isClosing || lease?.giveBack(reset));
    });
  }

  const server = createServer(serve).listen(address);
  return {
    hasFailure: () => hasFailure,
    async close() {
      isClosing = true;
      const gone = [...sockets].map((each) => new Promise((resolve) => each.on('close', resolve)));
      for (const socket of sockets) send(socket, { closing: true });
      await within(scaled(PATIENCE), Error, () => Promise.all(gone)).catch(() => {});
      server.unref();
    },
  };
}
