// On a server that holds other data, the server's own permissions keep a run away from it. The app,
// the tests and the commands get a login of the run's, and only our own hooks use that of the URL.
import { randomBytes } from 'node:crypto';
import { messageOf } from '../../algebra/errors.js';
import type { HookContext, Isolation } from '../../index.js';
import type { Login, MaybeLogin } from '../factory/address.js';

/** How a run is kept to its own databases on one server. */
export interface Permissions {
  /** The databases that are no run's, and whose data a login could change. */
  exposedTo(login: MaybeLogin): Promise<string[]>;
  /** Makes a user for a run's database, and returns its name. Throws the reason if it cannot. */
  addUser(run: string, password: string): Promise<string>;
}

/** The login that a run hands out: that of the URL where it can do no harm, or else a new one. */
export async function loginForRun(
  permissions: Permissions,
  owner: MaybeLogin,
  run: string,
): Promise<MaybeLogin> {
  const exposed = await permissions.exposedTo(owner);
  if (exposed.length === 0) return { user: owner.user, password: owner.password };
  try {
    return await confinedLogin(permissions, run);
  } catch (cause) {
    const reason = `It holds other data, in ${listed(exposed)}, and tests cannot be kept away from that.`;
    throw new Error(`${reason} ${messageOf(cause)}`, { cause });
  }
}

async function confinedLogin(permissions: Permissions, run: string): Promise<Login> {
  // The ending satisfies a server's rules for strong passwords.
  const password = `${randomBytes(16).toString('hex')}-Aa1`;
  const login = { user: await permissions.addUser(run, password), password };
  const exposed = await permissions.exposedTo(login).catch((cause: unknown) => {
    throw new Error(`A user that was made for them cannot log in. ${messageOf(cause)}`, { cause });
  });
  if (exposed.length > 0)
    throw new Error(`The server gives every user rights in ${listed(exposed)}.`);
  return login;
}

function listed(databases: readonly string[]): string {
  const named = databases.slice(0, 3).map((name) => `"${name}"`);
  return `the database${named.length > 1 ? 's' : ''} ${named.join(', ')}${databases.length > 3 ? ', …' : ''}`;
}

/** What the hooks of `asOwner` are told besides. */
export interface Confined {
  /** The run's own user, where it has one. */
  readonly runUser?: string | undefined;
}

/** Has these hooks log in as the server's owner. The `url` that they pass on to copies stays the run's. */
export function asOwner(isolate: Isolation, { user, password }: MaybeLogin): Isolation {
  const withLogin = (
    context: HookContext & Partial<MaybeLogin>,
  ): HookContext & Confined & MaybeLogin => ({
    ...context,
    user,
    password,
    runUser: context.user === user ? undefined : context.user,
  });
  const open: Isolation['open'] = (context, warn) => isolate.open(withLogin(context), warn);
  return {
    ...isolate,
    prepare: (context) => isolate.prepare?.(withLogin(context)),
    open,
  };
}
