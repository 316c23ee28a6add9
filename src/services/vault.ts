import { ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import * as is from './factory/option-rules.js';
import type { Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';

/** The options that `vault` has beside those of every ready-made service. */
export interface VaultOptions extends Flags {
  /** The root token. Default: `test`. */
  readonly token?: string;
}

type Values = Address & { readonly token: string };

/**
 * HashiCorp Vault in development mode: unsealed, with a key-value store at `secret/`.
 *
 * @example
 * ```ts
 * import { vault } from 'servicebox/services';
 *
 * const secrets = vault({ name: 'secrets', token: 'root' });
 * ```
 */
export const vault = readyMade<'vault', { http: 8200 }, Values, VaultOptions>({
  name: 'vault',
  image: 'hashicorp/vault:2.0.2',
  ports: { http: 8200 },
  options: {
    token: is.line(is.never(/[^!-~]|\./, 'may hold only ASCII, without spaces or "."')),
    args: is.args,
  },
  variables: { VAULT_DEV_ROOT_TOKEN_ID: 'token' },
  server: ({ token = 'test', args = [] }) => ({
    command: ['server', '-dev', '-dev-no-store-token', ...args],
    env: {
      VAULT_DEV_ROOT_TOKEN_ID: token,
      // Development mode locks no memory, so the program needs no capability for that.
      SKIP_SETCAP: true,
      // These two serve the `vault` command in the container.
      VAULT_ADDR: 'http://127.0.0.1:8200',
      VAULT_TOKEN: token,
    },
    state: 'memory',
    // The server is healthy before its token exists and its store takes requests.
    ready: [
      ready.http('http', {
        path: '/v1/secret/config',
        headers: { 'x-vault-token': token },
        status: 200,
      }),
    ],
    provides: ({ http }) => ({ ...addressOf('http', http), token }),
  }),
});
