// Writes servicebox.config.ts.
import type { Server } from './servers.js';

/** One step of a service's `migrations`. */
export interface Step {
  readonly from: string;
  readonly command?: readonly string[];
  readonly cache?: false;
}

/** The app that Playwright's tests visit. */
export interface WebApp {
  readonly build: readonly string[] | undefined;
  readonly command: readonly string[];
  /** True where the port is to be added as the command's last word. */
  readonly endsWithPort?: boolean;
  readonly env: Readonly<Record<string, string>>;
}

const WIDTH = 100;

const quoted = (text: string): string =>
  `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
const words = (all: readonly string[]): string => `[${all.map(quoted).join(', ')}]`;

/** Items in brackets: on one line if that fits after `used` columns, and else each on its own. */
function listed([open, close]: string, items: readonly string[], used: number): string {
  const space = open === '{' ? ' ' : '';
  const line = open + space + items.join(', ') + space + close;
  if (!line.includes('\n') && used + line.length < WIDTH) return line;
  return `${open}\n${items.map((item) => `${item.replace(/^/gm, '  ')},\n`).join('')}${close}`;
}

/** One step of `migrations`, as code. */
const stepText = ({ from, command, cache }: Step): string =>
  listed(
    '{}',
    [
      `from: ${quoted(from)}`,
      ...(command ? [`command: ${words(command)}`] : []),
      ...(cache === false ? ['cache: false'] : []),
    ],
    18,
  );

function specText(
  { kind, name, image, replaces, database, needsPassword, needsOwnServer }: Server,
  steps: readonly Step[],
): string {
  const own = name === 'db' ? steps.map(stepText) : [];
  const options = [
    name !== kind && `name: ${quoted(name)}`,
    image && `image: ${quoted(image)}`,
    replaces.length > 0 &&
      `replaces: ${replaces.length === 1 ? quoted(replaces[0]!) : words(replaces)}`,
    database && `database: ${quoted(database)}`,
    needsPassword && `password: 'test'`,
    needsOwnServer && `isolate: 'server'`,
    own.length > 0 && `migrations: ${own.length === 1 ? own[0] : listed('[]', own, 18)}`,
  ].flatMap((each) => each || []);
  return `${kind}(${options.length > 0 ? listed('{}', options, 16) : ''})`;
}

const variablesOf = (servers: readonly Server[], prefix = ''): string[] =>
  servers.flatMap(({ name, variables }) =>
    [...variables].map(([variable, field]) => `${variable}: ${prefix}${name}.${field}`),
  );

function commandText({ command, endsWithPort }: WebApp): string {
  if (!endsWithPort) return `command: ${words(command)}`;
  const all = [...command.map(quoted), 'published.http.port'];
  return `command: ({ published }) => ${listed('[]', all, 31)}`;
}

/** What a config says. */
export interface Contents {
  readonly app: string;
  readonly servers: readonly Server[];
  readonly steps: readonly Step[];
  readonly web: WebApp | undefined;
  readonly resetsEachFile: boolean;
}

/** The text of a config. */
export function configText({ app, servers, steps, web, resetsEachFile }: Contents): string {
  const specs = servers.map((each) => specText(each, steps));
  const named = servers.filter(({ variables }) => variables.size > 0);
  const names = [...named.map(({ name }) => name), ...(web ? ['web'] : [])];
  const constants = servers.map(({ kind, name }) => (name === kind ? `${name}Server` : name));
  const variables = [
    ...variablesOf(servers),
    ...(web ? ['BASE_URL: `http://localhost:${web.ports.http.port}`'] : []),
  ];
  const ownVariables = Object.entries(web?.env ?? {}).map(
    ([name, value]) => `${name}: ${quoted(value)}`,
  );
  const webFields = web && [
    `name: 'web'`,
    `dependsOn: [${constants.join(', ')}]`,
    `ports: ['http']`,
    ...(web.build ? [`build: ${words(web.build)}`] : []),
    commandText(web),
    `env: ({ deps, published }) => (${listed('{}', [...ownVariables, ...variablesOf(servers, 'deps.'), 'PORT: published.http.port'], 36)})`,
  ];
  const head = `env: ({ ${names.join(', ')} }) => (`;
  const fields = [
    `app: ${quoted(app)}`,
    `services: ${listed('[]', web ? ['web'] : specs, 13)}`,
    ...(variables.length > 0 ? [`${head}${listed('{}', variables, head.length + 4)})`] : []),
    ...(resetsEachFile ? [`reset: 'file'`] : []),
    'cache: true',
  ];
  return [
    `import { ${web ? 'hostProcess, ' : ''}runner } from 'servicebox';`,
    `import { ${servers
      .map(({ kind }) => kind)
      .sort()
      .join(', ')} } from 'servicebox/services';`,
    '',
    ...(webFields
      ? [
          ...specs.map((spec, n) => `const ${constants[n]} = ${spec};`),
          `const web = hostProcess(${listed('{}', webFields, WIDTH)});`,
          '',
        ]
      : []),
    `export default runner(${listed('{}', fields, WIDTH)});`,
    '',
  ].join('\n');
}
