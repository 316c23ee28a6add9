// What a run tells each of its processes, and the one decision that follows from it.
import { addressFor, covers, type HostAndPort, show, type Target } from './addresses.js';
import type { ServerProtocol } from './protocols.js';

/** An address that stands for one of the run's services. */
export interface Redirect {
  readonly from: HostAndPort;
  readonly service: string;
  /** Absent where the process does not depend on that service, which may not be up. */
  readonly to?: HostAndPort | undefined;
}

/** Where a process of a run may connect. It is JSON. */
export interface Rules {
  /** The kinds of server that the run has, each with the name of a service of that kind. */
  readonly servers: Readonly<Partial<Record<ServerProtocol, string>>>;
  /** The run's own addresses, as `show` gives them. */
  readonly own: readonly string[];
  /** For each of those that is a provided server with other data: the one user that the run is there. */
  readonly users: Readonly<Record<string, string>>;
  readonly redirects: readonly Redirect[];
  readonly allow: readonly string[];
  /** The project's folder, where its env files are. */
  readonly folder: string;
  /** The file to which each refusal is added. It exists only after the first. */
  readonly refusals: string;
}

/** A variable that names an address. */
export interface Naming {
  readonly variable: string;
  readonly file: string | undefined;
  /** True if the process has another address in it, so that the app cannot have read it there. */
  readonly isReplaced: boolean;
}

/** What is recorded of an attempt. It holds no login. */
export interface Refusal {
  readonly protocol: ServerProtocol;
  readonly address: string;
  /** The variable that names the address, and the env file that gives it. */
  readonly source?: Naming | undefined;
  /** The project's file and line that connected. */
  readonly caller?: string | undefined;
  readonly message: string;
}

/** What happens to a connection. A foreign one is refused if it speaks to a kind of server that the run has. */
export type Verdict =
  | { readonly is: 'allowed' }
  | { readonly is: 'provided'; readonly user: string }
  | { readonly is: 'redirected'; readonly to: HostAndPort }
  | { readonly is: 'foreign'; readonly replacedBy?: string | undefined };

/** Decides on a connection. */
export function decide({ own, users, redirects, allow }: Rules, target: Target): Verdict {
  const address = show(addressFor(target));
  const redirect = redirects.find(({ from }) => show(from) === address);
  if (redirect?.to) return { is: 'redirected', to: redirect.to };
  if (allow.some((entry) => covers(entry, target))) return { is: 'allowed' };
  const user = users[show(target)];
  if (user !== undefined) return { is: 'provided', user };
  if (own.includes(show(target))) return { is: 'allowed' };
  return { is: 'foreign', replacedBy: redirect?.service };
}
