import type { parseArgs } from 'node:util';

const on = { type: 'boolean' } as const;
const text = { type: 'string' } as const;
const texts = { type: 'string', multiple: true } as const;

/** Every flag of any command. */
export const FLAGS = {
  config: text,
  file: texts,
  profile: texts,
  ports: text,
  app: text,
  'project-name': text,
  'project-directory': text,
  'env-file': texts,
  reuse: on,
  cache: on,
  json: on,
  mermaid: on,
  follow: on,
  tail: text,
  all: on,
  detach: on,
  wait: on,
  'wait-timeout': text,
  build: on,
  'force-recreate': on,
  'remove-orphans': on,
  'exit-code-from': text,
  'abort-on-container-exit': on,
  volumes: on,
  'keep-volumes': on,
  checkout: text,
  timeout: text,
  quiet: on,
  index: text,
  protocol: text,
  'no-tty': on,
  tty: on,
  interactive: on,
  env: texts,
  user: text,
  workdir: text,
  rm: on,
  'no-deps': on,
  entrypoint: text,
  volume: texts,
  publish: texts,
  'service-ports': on,
  'use-aliases': on,
  yes: on,
  force: on,
  stop: on,
  'ignore-pull-failures': on,
  services: on,
  format: text,
  // These only change how Compose's own progress looks, so they are taken and have no effect.
  ansi: text,
  progress: text,
  'no-color': on,
  'quiet-pull': on,
  help: on,
  version: on,
} as const;

export type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>['values'];
export type Flag = keyof typeof FLAGS;

const PROJECT = [
  ...(['config', 'file', 'profile', 'ports', 'app'] as const),
  ...(['project-name', 'project-directory', 'env-file', 'ansi', 'progress'] as const),
];
const START = ['cache', 'build', 'remove-orphans', 'quiet-pull'] as const;
const PROGRAM = ['no-tty', 'tty', 'interactive', 'env', 'user', 'workdir'] as const;

/** The flags of `run` that make sense only for a command in a container. */
export const ONE_OFF = [
  ...PROGRAM,
  ...([
    'rm',
    'no-deps',
    'entrypoint',
    'volume',
    'publish',
    'service-ports',
    'use-aliases',
  ] as const),
];

/** The flags of each command. */
export const COMMANDS = {
  up: [
    ...PROJECT,
    ...START,
    ...(['json', 'detach', 'wait', 'wait-timeout', 'force-recreate', 'no-color'] as const),
    ...(['exit-code-from', 'abort-on-container-exit', 'timeout'] as const),
  ],
  down: [...PROJECT, 'json', 'volumes', 'keep-volumes', 'checkout', 'remove-orphans', 'timeout'],
  ps: [...PROJECT, 'json', 'quiet', 'all'],
  logs: [...PROJECT, 'follow', 'tail', 'no-color'],
  exec: [...PROJECT, ...PROGRAM, 'index'],
  port: [...PROJECT, 'index', 'protocol'],
  env: [...PROJECT, 'json'],
  run: [...PROJECT, ...START, ...ONE_OFF, 'reuse'],
  plan: [...PROJECT, 'json', 'mermaid'],
  prune: [...PROJECT, 'all', 'json'],
  doctor: ['json'],
  install: [...PROJECT],
  init: ['yes'],
  stop: [...PROJECT, 'timeout'],
  start: [...PROJECT],
  restart: [...PROJECT, 'timeout'],
  rm: [...PROJECT, 'force', 'stop', 'volumes', 'json'],
  pull: [...PROJECT, 'quiet', 'ignore-pull-failures'],
  build: [...PROJECT, 'quiet'],
  config: [...PROJECT, 'quiet', 'services', 'volumes', 'format', 'json'],
} satisfies Record<string, Flag[]>;

export type CommandName = keyof typeof COMMANDS;

/** Flags by their letters. */
export type Letters = Readonly<Record<string, Flag>>;

/** What letters mean before the command, and after one that gives them no other meaning. */
export const LETTERS: Letters = {
  c: 'config',
  f: 'file',
  p: 'project-name',
  h: 'help',
  v: 'version',
};

const PROGRAM_LETTERS: Letters = {
  T: 'no-tty',
  t: 'tty',
  i: 'interactive',
  e: 'env',
  u: 'user',
  w: 'workdir',
};

export const LETTERS_AFTER: Partial<Record<CommandName, Letters>> = {
  up: { d: 'detach', t: 'timeout' },
  down: { v: 'volumes', t: 'timeout' },
  ps: { q: 'quiet', a: 'all' },
  logs: { n: 'tail' },
  init: { y: 'yes' },
  stop: { t: 'timeout' },
  restart: { t: 'timeout' },
  rm: { f: 'force', s: 'stop', v: 'volumes' },
  pull: { q: 'quiet' },
  build: { q: 'quiet' },
  config: { q: 'quiet' },
  exec: PROGRAM_LETTERS,
  run: { ...PROGRAM_LETTERS, v: 'volume', p: 'publish', P: 'service-ports' },
};

export const HELP = `Usage: servicebox [flags] <command> [flags]

  init             Write servicebox.config.ts, and add its line to the test runner (--yes)
  run -- COMMAND   Set up, run a command with the endpoints in its environment, tear down
      --reuse      Keep the services for the next such run, apart from those of "up"
      --cache      Start from the cached state after init
  run SERVICE [COMMAND…]
                   Run a command in a new container of a service (--rm, --no-deps, --entrypoint,
                   -T, -e, -u, -w, -v, -p, --service-ports, --use-aliases, --build)
  up [SERVICE…]    Start the services and leave them running (-d, --wait, --wait-timeout,
                   --build, --remove-orphans)
      --force-recreate
                   Delete their data, and start them afresh
      --exit-code-from SERVICE, --abort-on-container-exit
                   Show their output, and stop them all when one ends
  down [SERVICE…]  Remove what "up" or reuse left running, and keep the data (-t SECONDS)
      -v           Delete the data too
      --checkout FOLDER
                   Act on what was kept for another checkout, such as one that is gone
  stop, start, restart [SERVICE…]
                   Stop or start what "up" has left (-t SECONDS)
  rm [SERVICE…]    Remove stopped containers (-f, -s; -v deletes their data)
  pull, build [SERVICE…]
                   Get or build the images (-q, --ignore-pull-failures)
  config           Print the project as one Compose file (-q, --services, --volumes, --format)
  exec SERVICE COMMAND…
                   Run a command in a running container (-T, -e, -u, -w, --index)
  ps [SERVICE…]    List the app's containers (-q)
  port SERVICE N   Print where a container's port is published (--protocol, --index)
  logs [SERVICE…]  Show the containers' output (--follow, --tail N)
  env              Print the endpoints of what is up, for eval "$(servicebox env)"
  plan             Show what would run, and in which order (--mermaid draws it)
  prune            Remove dead runs' remains, cached state and built images, of every app
      --all        Delete all that "up" and reuse keep too, in every checkout
  doctor           Say which engine is found, or all that was tried, and list local servers
  install          Get the server programs that the local engine needs, from conda-forge

  -c, --config FILE   A module whose default export is a runner. Default: servicebox.config.ts
  -f, --file FILE     A Compose file instead. Repeat it to merge several
      --profile NAME  Enable a Compose profile
      --env-file FILE Read it in place of .env
      --project-directory FOLDER
                      Where a Compose file's relative paths start
      --ports auto    Give a Compose file's services free host ports
  -p, --project-name NAME
                      The Compose project's name, which keeps its containers apart
      --app NAME      The app's name, in place of the project's own
      --json          Print data (not for run, exec, port and logs)
  -h, --help
  -v, --version`;
