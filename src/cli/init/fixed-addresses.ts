// Finds, in a project's code, the login that goes with an address that the fence has refused.
import { parseServerUrl, show } from '../../fence/addresses.js';
import { PROTOCOLS, type ServerProtocol } from '../../fence/protocols.js';
import type { Refusal } from '../../fence/rules.js';
import { allCodeOf, type Project } from './folder.js';
import { nodesIn, Source } from './source.js';

type Reached = Pick<Refusal, 'protocol' | 'address' | 'caller'>;

const URLS = /\b[a-z\d]+:\/\/[^\s'"`\\]*/g;

function urlIn(text: string, { protocol, address }: Reached): string | undefined {
  return text.match(URLS)?.find((each) => {
    const url = parseServerUrl(each);
    return url?.protocol === protocol && show(url.addresses[0]!) === address && !each.includes('$');
  });
}

/** The URL for options such as `{ user: 'app', password: 'secret', database: 'shop' }`. */
function optionsIn(path: string, text: string, { protocol, address }: Reached): string | undefined {
  if (!/\buser(name)?['"]?\s*:/.test(text)) return undefined;
  const source = new Source(path, path.endsWith('.json') ? `(${text})` : text);
  for (const object of nodesIn(source.statements)) {
    const part = (name: string): string => encodeURIComponent(source.literal(object, name) ?? '');
    const user = part('user') || part('username');
    const isConnection = ['host', 'port', 'database'].some((key) => source.property(object, key));
    if (object.type !== 'ObjectExpression' || !user || !isConnection) continue;
    const login = [user, part('password')].filter(Boolean).join(':');
    return `${PROTOCOLS[protocol].schemes[0]}://${login}@${address}/${part('database')}`;
  }
  return undefined;
}

/** The URL for `replaces`. Its login is one that the code shows already, and never one from an env file. */
export function fixedUrlFor(project: Project, refusal: Reached): string {
  const caller = refusal.caller?.replace(/:\d+$/, '');
  const isForTests = (path: string): number => Number(/test|spec|e2e/i.test(path));
  const settings = project.files.filter((each) => /(config|test|database).*\.json$/i.test(each));
  const others = [...settings, ...allCodeOf(project)].sort((a, b) => isForTests(b) - isForTests(a));
  const hasLogins = refusal.protocol === 'postgres' || refusal.protocol === 'mysql';
  for (const path of [caller ?? [], 'package.json', others].flat()) {
    const text = project.read(path);
    const url = urlIn(text, refusal) ?? (hasLogins ? optionsIn(path, text, refusal) : undefined);
    if (url) return url.replace(/\/?(\?.*)?$/, '');
  }
  return `${PROTOCOLS[refusal.protocol].schemes[0]}://${refusal.address}`;
}

/** The URL of a server at its usual address, if the code has a login for one. */
export function usualUrlIn(project: Project, protocol: ServerProtocol): string | undefined {
  const url = fixedUrlFor(project, {
    protocol,
    address: `localhost:${PROTOCOLS[protocol].usualPort}`,
  });
  return url.includes('@') ? url : undefined;
}
