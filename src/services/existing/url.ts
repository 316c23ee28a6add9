import type { MaybeLogin } from '../factory/address.js';

/** The parts of the URL of a server that is already there. */
export type ServerUrl = MaybeLogin & {
  readonly scheme: string;
  readonly host: string;
  readonly port: number;
  /** The database that it names. Nothing is written there. */
  readonly path: string;
  /** With its "?", or empty. */
  readonly query: string;
};

/** What a kind of server asks of its URL. */
export interface UrlRules {
  /** The usual one comes first. */
  readonly schemes: readonly string[];
  readonly defaultPort: number;
  readonly needsUser?: boolean;
}

// Drivers prefer these to the rest of the URL, so tests would write to another database.
const REDIRECTING = /^(host|hostaddr|port|socket|socketPath|dbname|database|db|user|password)$/i;
const DEMANDS_TLS = /^(ssl-?mode=(require|verify)|(ssl|tls)=(?!false$|0$))/i;

/** Reads a URL, or says what is wrong with it. No problem quotes it, as it may hold a password. */
export function readUrl(text: string, rules: UrlRules): ServerUrl | string[] {
  const [usual] = rules.schemes;
  let url: ServerUrl;
  try {
    const { protocol, hostname, port, username, password, pathname, search, hash } = new URL(text);
    if (hostname === '' || /[%,]/.test(hostname) || hash) throw new Error('It is not one host.');
    url = {
      scheme: protocol.slice(0, -1),
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || rules.defaultPort),
      user: decodeURIComponent(username) || undefined,
      password: decodeURIComponent(password) || undefined,
      path: decodeURIComponent(pathname.slice(1)),
      query: search,
    };
  } catch {
    return [
      `must be a URL with one host, such as ${usual}://user:password@host. Escape "#", "/", "?" and "%" in a password.`,
    ];
  }
  const parameters = [...new URLSearchParams(url.query)];
  const problems = [
    ...(rules.schemes.includes(url.scheme) ? [] : [`must start with ${usual}://.`]),
    ...(rules.needsUser && !url.user ? ['must name a user.'] : []),
    ...parameters.flatMap(([key, value]) => {
      if (REDIRECTING.test(key)) return `cannot have the parameter "${key}".`;
      return DEMANDS_TLS.test(`${key}=${value}`) ? `cannot demand TLS, as "${key}" does.` : [];
    }),
  ];
  return problems.length > 0 ? problems : url;
}
