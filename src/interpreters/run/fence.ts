// Works out the fence of each process of a run, and fails the run after a refusal.
import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { failure, type ServiceboxError } from '../../algebra/errors.js';
import { serverVariableOf } from '../../algebra/existing-server.js';
import { graphOf } from '../../algebra/graph.js';
import type { Node } from '../../algebra/node.js';
import type { Spec } from '../../algebra/spec.js';
import type { View } from '../../algebra/wiring.js';
import { type HostAndPort, loginIn, parseServerUrl, show } from '../../fence/addresses.js';
import { admit } from '../../fence/connections.js';
import { type Fence, fenceProcess } from '../../fence/fence.js';
import { everyProtocol, findProtocol, type ServerProtocol } from '../../fence/protocols.js';
import { takeRefusals } from '../../fence/refusals.js';
import type { Redirect } from '../../fence/rules.js';
import { isTrial } from '../../fence/trial.js';
import { lazy } from '../system/lazy.js';
import { currentOwnerInName } from '../system/processes/owner.js';

/** A service that a process is to use. */
export interface Reachable {
  readonly view: View;
  /** For a worker's own database or server: the one that all share. */
  readonly original?: { readonly view: View; readonly isUnstarted?: boolean } | undefined;
}

/** Which processes are fenced: migration commands, also host processes, or also this very one. */
export type Fenced = 'commands' | 'children' | 'all';

/** The fence of one run. */
export interface RunFence {
  /** The fence of a process that gets these variables, and is to use these services. */
  around(services: readonly Reachable[], env: Readonly<Record<string, string | undefined>>): Fence;
  /** The same for a host process. Under `up`, nothing is refused there. */
  aroundHostProcess: RunFence['around'];
  /** Where this very process is to be fenced, it applies that, and leads `replaces` to these services. */
  enter(services: readonly Reachable[]): void;
  /** The error for the connections that have been refused since the last call, if any have. */
  takeFailure(cause?: unknown): ServiceboxError | undefined;
}

/** Lets this process, if it is fenced, reach a service of a runner that it has called. */
export const admitService = ({ view }: Reachable): void => admit(view.address.endpoints);

/** The kinds of server that a service is. For a spec of a user's own, its ports tell. */
const protocolsOf = ({ definition, ports }: Node): ServerProtocol[] =>
  definition.speaks
    ? [definition.speaks.protocol]
    : ports.flatMap(
        ({ containerPort }) => findProtocol(({ usualPort }) => usualPort === containerPort) ?? [],
      );

const addressOf = ({ host, port }: HostAndPort): HostAndPort => ({ host, port });

/** The fence of a run. `services` are all of the config's, also where only some are started. */
export function runFence(
  services: readonly Spec[],
  allow: readonly string[],
  fenced: Fenced,
): RunFence {
  // With that name, it is swept up if this process is killed.
  const refusals = join(
    tmpdir(),
    `servicebox-${randomBytes(12).toString('hex')}-${currentOwnerInName()}`,
  );
  const folder = process.cwd();
  const allNodes = lazy((): Node[] => {
    const graph = graphOf(services);
    return graph._tag === 'Right' ? [...graph.right.nodes.values()] : [];
  });

  const around: RunFence['around'] = (reachable, env) => {
    const servers: Partial<Record<ServerProtocol, string>> = {};
    const users: Record<string, string> = {};
    const redirects: Redirect[] = [];
    const variables: Record<string, string | null> = {};
    for (const node of allNodes()) {
      const { name: service, definition } = node;
      const { view, original } = reachable.findLast((x) => x.view.address.name === service) ?? {};
      const [first] = view?.address.endpoints ?? [];
      const to = first && addressOf(first);
      for (const protocol of protocolsOf(node)) servers[protocol] ??= service;
      for (const from of definition.speaks?.replaces ?? []) redirects.push({ from, service, to });
      for (const [name, key] of Object.entries(definition.speaks?.variables ?? {}))
        if (view) variables[name] ??= String(view.resolved[key]);
      const provided = parseServerUrl(process.env[serverVariableOf(service)] ?? '');
      const user = view?.resolved.user;
      if (provided && to && typeof user === 'string' && user !== loginIn(provided).user)
        users[show(to)] = user;
      // An address that was fixed before the workers began is that of the shared server.
      const [shared] = original?.isUnstarted ? [] : (original?.view.address.endpoints ?? []);
      if (shared && to && protocolsOf(node).length > 0 && show(shared) !== show(to))
        redirects.push({ from: addressOf(shared), service, to });
    }
    for (const [name, value] of Object.entries(env)) variables[name] = value ?? null;
    const own = reachable.flatMap(({ view }) => view.address.endpoints.map(show));
    const refused = isTrial ? { ...everyProtocol(), ...servers } : servers;
    return {
      variables,
      rules: { servers: refused, own, users, redirects, allow, folder, refusals },
    };
  };

  return {
    around,
    aroundHostProcess(reachable, env) {
      const fence = around(reachable, env);
      return fenced === 'commands' ? { ...fence, rules: { ...fence.rules, servers: {} } } : fence;
    },
    enter(reachable) {
      if (fenced === 'all') fenceProcess(around(reachable, {}).rules);
    },
    takeFailure(cause) {
      const messages = takeRefusals(refusals).map(({ message }) => message);
      if (messages.length === 0) return undefined;
      return failure('FOREIGN_SERVER', messages.join('\n'), { cause });
    },
  };
}
