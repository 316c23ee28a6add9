import { isPlainObject, own } from '../../../../algebra/data.js';
import { type Address, urlOf } from './address.js';
import { readConfig, type Variables } from './config.js';

const SCHEMES = ['http', 'https', 'ftp', 'no', 'all'];

/**
 * The variables that the docker CLI gives to containers and builds, from `proxies` in its
 * config.json: the entry for this engine, or else the default one. They may hold passwords.
 */
export function proxyVariables(env: Variables, address: Address): Record<string, string> {
  const { proxies } = readConfig(env).data;
  const entry = isPlainObject(proxies) && (own(proxies, urlOf(address)) ?? proxies.default);
  if (!isPlainObject(entry)) return {};
  return Object.fromEntries(
    SCHEMES.flatMap((scheme) => {
      const value = entry[`${scheme}Proxy`];
      if (typeof value !== 'string' || value === '') return [];
      return [`${scheme}_proxy`, `${scheme.toUpperCase()}_PROXY`].map((name) => [name, value]);
    }),
  );
}
