// Each state of a service has a random secret, which is kept with it. A SQL server's default password
// is that secret, and its TLS key comes from it.

/**
 * What a spec is evaluated with where there is no state: in a plan, a Compose file or a fingerprint.
 * It is also the secret of a kept container that has none of its own.
 */
export const STAND_IN_SECRET = 'test';

/** A variable with this value gets the secret. `provides` and `files` get it as a second argument. */
export const THE_SECRET = '<the secret of its state>';

/** The variable in which a kept container holds its secret. */
export const SECRET_VARIABLE = 'SERVICEBOX_SECRET';

/** A service with the secret of one of its states. */
export const withSecret = <Node extends { readonly secret: string }>(
  node: Node,
  secret: string,
): Node => ({ ...node, secret });
