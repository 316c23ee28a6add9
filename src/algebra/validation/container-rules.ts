import { isBytes, isPlainObject } from '../data.js';
import { isImageId, parseReference } from '../image.js';
import * as is from './rules.js';

const isScalar = (value: unknown): boolean =>
  typeof value === 'string' ? !value.includes('\0') : Number.isFinite(value);

const argument = is.must('a string without NUL, or a number', isScalar);

/** A command. `min` is 0 where an empty one clears the image's own. */
export const command = (min: number): is.Rule =>
  is.depending((value) =>
    typeof value === 'string'
      ? (_, at) => [`${at} must be a list, such as ['ls', '-l'], or ['sh', '-c', '…'] for a shell.`]
      : is.list(argument, { min }),
  );

export const env = is.record(
  is.matching('a variable name without "="', /^[^=\0]+$/),
  is.must(
    'a string without NUL, a number or a boolean',
    (value) => value === undefined || typeof value === 'boolean' || isScalar(value),
  ),
);

export const content = is.must('text or bytes', (v) => typeof v === 'string' || isBytes(v));
export const containerPath = is.matching('an absolute path in the container', /^\/[^\0]*$/);
export const portOptions = { protocol: is.oneOf('tcp', 'udp'), host: is.port };

const target = is.required(containerPath);
const mode = is.integer('a file mode such as 0o644', 0, 0o7777);
const id = is.integer('a numeric id', 0);
const count = is.integer('a whole number above 0', 1);
const size = is.depending((value) =>
  typeof value === 'string'
    ? is.matching('a size such as "512m"', /^\d+(\.\d+)?[kmg]$/)
    : is.integer('a number of bytes, or a size such as "512m"', 1),
);

/** An object whose other fields depend on which one of some keys it has. */
function variants(rules: Readonly<Record<string, Record<string, is.Rule>>>): is.Rule {
  const keys = Object.keys(rules);
  return (value, at) => {
    if (!isPlainObject(value)) return is.object(value, at);
    const [key, ...others] = keys.filter((each) => value[each] !== undefined);
    if (key !== undefined && others.length === 0) return is.fields(rules[key]!)(value, at);
    return [`${at} must have exactly one of the fields ${keys.join(', ')}.`];
  };
}

const fileOptions = { to: target, mode, uid: id, gid: id };
const fileName: is.Rule = (value, at) =>
  typeof value === 'string' && value.endsWith('/')
    ? [`${at} ends in a slash, but content has no name of its own. Add the file's name.`]
    : target(value, at);
export const file = variants({
  content: { content, ...fileOptions, to: fileName },
  from: { from: is.path, ...fileOptions },
});
export const files = is.list(file);

const engineName = is.matching(
  'a name of letters, digits, "_", "." and "-"',
  /^[a-zA-Z0-9][\w.-]*$/,
);
const driverFields = {
  driver: is.text,
  driverOptions: is.record(is.text, is.text),
  existing: is.flag,
};

const mount = variants({
  from: { from: is.path, to: target, readOnly: is.flag },
  tmpfs: { tmpfs: containerPath, size, mode },
  volume: {
    volume: engineName,
    to: target,
    readOnly: is.flag,
    ...driverFields,
    empty: is.flag,
    subpath: is.text,
  },
});

const buildFields = is.fields({
  context: is.path,
  dockerfile: is.path,
  inline: is.text,
  args: env,
  target: is.text,
  network: is.text,
  extraHosts: is.record(is.text, is.text),
  contexts: is.record(
    is.text,
    variants({ path: { path: is.path }, image: { image: (value, at) => image(value, at) } }),
  ),
  secrets: is.record(is.text, variants({ from: { from: is.path }, content: { content: is.text } })),
});

const build: is.Rule = (value, at) => {
  if (!isPlainObject(value)) return is.object(value, at);
  const has = (key: string): boolean => value[key] !== undefined;
  return [
    ...buildFields(value, at),
    ...(has('context') || has('inline') ? [] : [`${at} needs a context, or inline text.`]),
    ...(has('dockerfile') && has('inline') ? [`${at} takes dockerfile or inline, not both.`] : []),
  ];
};

const reference = is.must(
  'an image reference such as "redis:8-alpine" with its name in lower case, or { build }',
  (value) => typeof value === 'string' && (isImageId(value) || parseReference(value) !== undefined),
  true,
);

const image: is.Rule = is.depending((value) =>
  isPlainObject(value) ? is.fields({ build: is.required(build), prefer: reference }) : reference,
);

const IP_ADDRESS = /^(\d{1,3}(\.\d{1,3}){3}|[\da-fA-F.]*:[\da-fA-F:.]+)$/;
const address = is.matching('an IP address', IP_ADDRESS);
const subnet = is.matching('a subnet such as "10.5.0.0/24"', /^[\da-fA-F:.]+\/\d{1,3}$/);

const portSpec = is.depending((value) =>
  isPlainObject(value)
    ? is.fields({
        port: is.required(is.port),
        ...portOptions,
        bind: is.depending((each) => (each === 'localhost' ? is.anything : address)),
      })
    : is.port,
);

const healthcheck = is.fields({
  command: command(1),
  interval: is.duration,
  timeout: is.duration,
  startPeriod: is.delay,
  retries: count,
});

const hostName = is.matching('a host name', /^\w[\w.-]{0,252}$/);

const network = is.fields({
  aliases: is.list(hostName),
  addresses: is.list(address),
  ...driverFields,
  internal: is.flag,
  ipv6: is.flag,
  subnets: is.list(is.fields({ subnet: is.required(subnet), gateway: address, range: subnet })),
});

const hooks = is.list(
  is.fields({ command: is.required(command(1)), env, user: is.text, workingDir: containerPath }),
);

/** The fields of a job's container. */
export const jobContainerFields = {
  image: is.required(image),
  name: is.name,
  env: is.wired(env),
  command: is.wired(command(0)),
  entrypoint: command(0),
  mounts: is.list(mount),
  files: is.wired(files),
  user: is.text,
  workingDir: containerPath,
  hostname: hostName,
  labels: is.record(is.matching('a label outside "servicebox."', /^(?!servicebox\.)./s), is.text),
  platform: is.matching('a platform such as "linux/amd64"', /^[\w-]+(\/[\w.-]+){0,2}$/),
  pull: is.oneOf('missing', 'always', 'never'),
  healthcheck: is.depending((value) => (value === false ? is.anything : healthcheck)),
  capAdd: is.list(is.text),
  capDrop: is.list(is.text),
  privileged: is.flag,
  limits: is.fields({
    memory: size,
    cpus: is.must('a number above 0', (n) => Number.isFinite(n) && Number(n) > 0),
    pids: count,
  }),
  shmSize: size,
  extraHosts: is.record(hostName, is.matching('an address', /^[\w.:[\]-]+$/)),
  networks: is.record(engineName, network),
  aliases: is.list(hostName),
  shares: is.fields({
    network: is.name,
    pid: is.name,
    ipc: is.name,
    volumes: is.list(is.fields({ of: is.required(is.name), readOnly: is.flag })),
  }),
  restart: is.fields({ when: is.required(is.oneOf('always', 'on-failure')), times: count }),
  postStart: hooks,
  preStop: hooks,
  stopSignal: is.matching('a signal such as "SIGINT"', /^[\w+-]+$/),
  stopTimeout: is.delay,
  createOptions: is.object,
};

export const container = is.fields({ ...jobContainerFields, ports: is.record(is.name, portSpec) });
