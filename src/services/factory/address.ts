import { hostAndPort } from '../../algebra/text.js';
import type { Endpoint } from '../../index.js';

/** What every ready-made service provides. */
export type Address = { readonly url: string; readonly host: string; readonly port: number };

/** A user and a password. */
export type Login = { readonly user: string; readonly password: string };

/** A login, or none. */
export type MaybeLogin = {
  readonly user: string | undefined;
  readonly password: string | undefined;
};

/** What a SQL server provides. */
export type SqlValues = Address & Login & { readonly database: string };

type HostAndPort = Pick<Endpoint, 'host' | 'port'>;

/** Escapes all but the unreserved characters, so that the text is also safe in quotes. */
export const escaped = (text: string): string =>
  encodeURIComponent(text).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );

/** The address of an endpoint. `rest` follows the port in the URL as it is. */
export function addressOf(
  scheme: string,
  endpoint: HostAndPort,
  { user = '', password }: Partial<MaybeLogin> = {},
  rest = '',
): Address {
  const login = password === undefined ? '' : `${escaped(user)}:${escaped(password)}@`;
  const url = `${scheme}://${login}${hostAndPort(endpoint)}${rest}`;
  return { url, host: endpoint.host, port: endpoint.port };
}

/** The values of one database on a SQL server. */
export function sqlValues(
  scheme: string,
  endpoint: HostAndPort,
  login: Login,
  database: string,
  query = '',
): SqlValues {
  const { user, password } = login;
  return {
    ...addressOf(scheme, endpoint, login, `/${database}${query}`),
    user,
    password,
    database,
  };
}

/** The values of one database on a SQL server that is already there. */
export const sqlValuesAt = (
  scheme: string,
  { user = '', password = '', query }: MaybeLogin & { readonly query: string },
  endpoint: HostAndPort,
  database: unknown,
): SqlValues => sqlValues(scheme, endpoint, { user, password }, String(database ?? ''), query);

/** The values that differ for another database of the same server. */
export const inDatabase = <Name extends string | number>(
  { url }: Address,
  database: Name,
): { url: string; database: Name } => ({
  url: url.replace(/^(\w+:\/\/[^/?]+)[^?]*/, `$1/${database}`),
  database,
});

/** The login that the options ask for. */
export const loginOf = ({ user = 'test', password }: Partial<Login>): MaybeLogin => ({
  user: password === undefined ? undefined : user,
  password,
});
