// Applies a run's rules to the connections of this thread.
import { errorMonitor, type EventEmitter } from 'node:events';
import { Server, type Socket } from 'node:net';
import { revealHost, show, type Target } from './addresses.js';
import { findProtocol, LOGIN_LENGTH, OPENING_LENGTH, PROTOCOLS } from './protocols.js';
import { recognise, type ServerProtocol } from './protocols.js';
import { callSite, refuse } from './refusals.js';
import { decide, type Rules } from './rules.js';
import { type ConnectOptions, targetOf, watchSockets } from './sockets.js';

/** The fence of one thread. */
interface Raised {
  rules: Rules;
  /** The addresses of a runner that this thread has called since its rules were set. */
  readonly admitted: Set<string>;
  readonly listeners: Set<Server>;
}

/** On a prototype, since each test file may load this module anew. */
const RAISED = Symbol.for('servicebox.fence.1');
const holder = Server.prototype as Server & { [RAISED]?: Raised };

/** Makes these the rules of this thread. What was its own under earlier rules stays so. */
export function fenceConnections(rules: Rules): void {
  const earlier = currentRules()?.own ?? [];
  const raised = holder[RAISED] ?? raise(rules);
  raised.rules = { ...rules, own: [...new Set([...earlier, ...rules.own])] };
  raised.admitted.clear();
}

/** Lets this thread, if it is fenced, reach the servers of a runner that it has called. */
export function admit(targets: readonly Target[]): void {
  for (const target of targets) holder[RAISED]?.admitted.add(show(target));
}

/** The rules for a program or a thread that this one starts, if this one is fenced. */
export function currentRules(): Rules | undefined {
  const raised = holder[RAISED];
  if (raised === undefined) return undefined;
  const { rules } = raised;
  const started = startedHere(raised);
  return {
    ...rules,
    own: [...new Set([...rules.own, ...started])],
    redirects: rules.redirects.filter(({ from }) => !started.includes(show(from))),
  };
}

function startedHere({ admitted, listeners }: Raised): string[] {
  const listening = [...listeners].flatMap((server) => {
    const at = server.address();
    if (at === null) return [];
    return typeof at === 'string' ? at : show({ host: at.address, port: at.port });
  });
  return [...admitted, ...listening];
}

function raise(rules: Rules): Raised {
  const raised: Raised = { rules, admitted: new Set(), listeners: new Set() };
  Object.defineProperty(holder, RAISED, { value: raised });
  holder.listen = new Proxy(holder.listen, {
    apply(listen, server: Server, args) {
      if (!raised.listeners.has(server))
        server.once('close', () => raised.listeners.delete(server));
      raised.listeners.add(server);
      return Reflect.apply(listen, server, args);
    },
  });
  watchSockets().route = (socket, options) => route(raised, socket, options);
  return raised;
}

function route(raised: Raised, socket: Socket, asked: ConnectOptions): ConnectOptions {
  const { rules } = raised;
  const hidden = asked.path ? undefined : revealHost(asked.host ?? '');
  const options = hidden ? { ...asked, host: hidden.host } : asked;
  const target = targetOf(options);
  watchSockets().checks.delete(socket);
  if (startedHere(raised).includes(show(target))) return options;
  const verdict = decide(rules, target);
  if (verdict.is === 'allowed') return options;
  if (verdict.is === 'redirected') return { ...options, ...verdict.to, path: undefined };

  const site = callSite();
  if (verdict.is === 'provided') {
    checkOpening(socket, LOGIN_LENGTH, (protocol, opening) => {
      const user = PROTOCOLS[protocol].user?.exec(opening)?.[1];
      if (user === undefined) return undefined;
      return user === verdict.user ? 'passed' : refuse(rules, { protocol, target, site, user });
    });
    return options;
  }
  const refuseAs = (protocol: ServerProtocol): Error =>
    refuse(rules, { protocol, target, site, replacedBy: verdict.replacedBy });
  if (hidden) return { ...asked, lookup: failingLookup(refuseAs(hidden.protocol)) };
  checkOpening(socket, OPENING_LENGTH, (protocol) =>
    protocol in rules.servers ? refuseAs(protocol) : 'passed',
  );

  // The result of a run must not depend on whether the developer's own server happens to be up.
  const usual = findProtocol(({ usualPort }) => show(target) === `localhost:${usualPort}`);
  if (usual !== undefined && usual in rules.servers) {
    (socket as EventEmitter).once(errorMonitor, ({ code }: NodeJS.ErrnoException) => {
      if (code === 'ECONNREFUSED') refuseAs(usual);
    });
  }
  return options;
}

/** Makes a connection fail as one to an unknown host does. */
const failingLookup =
  (error: Error) =>
  (_host: string, _options: unknown, done: (error: Error) => void): void =>
    void Promise.resolve(error).then(done);

/** Reads so many of a client's first bytes, until `judge` passes them or stops them with an error. */
function checkOpening(
  socket: Socket,
  length: number,
  judge: (protocol: ServerProtocol, opening: string) => Error | 'passed' | undefined,
): void {
  const { checks } = watchSockets();
  let opening = '';
  checks.set(socket, (text) => {
    opening += text;
    const protocol = recognise(opening);
    const outcome = protocol && judge(protocol, opening);
    if (typeof outcome === 'object') return outcome;
    if (outcome === 'passed' || opening.length >= length) checks.delete(socket);
    return undefined;
  });
}
