import { posix } from 'node:path';
import { command } from './command.js';
import { ports } from './ports.js';
import * as read from './readers.js';
import { isList, merge, type Tree, treeOf } from './tree.js';
import { duration, mode, size } from './units.js';
import { volumes } from './volumes.js';

const { anything, cut, decimal, fields, flag, integer, list, named, oneOrMore } = read;
const { pairs, path, short, text, texts, variables } = read;

/** True for a build context or an include that is not on this machine. */
export const isRemote = (source: string): boolean => /^(\w+:\/\/|git@|github\.com\/)/.test(source);

/** Readers for keys that have one type. */
const all = <Key extends string, Data>(
  reader: read.Reader<Data>,
  ...keys: Key[]
): Record<Key, read.Reader<Data>> =>
  Object.fromEntries(keys.map((key) => [key, reader])) as Record<Key, read.Reader<Data>>;

const source = read.scalar('a path', (value, scope) =>
  isRemote(value) ? value : read.absolute(value, scope),
);

const dependency = fields({
  condition: read.oneOf('service_started', 'service_healthy', 'service_completed_successfully'),
  ...all(flag, 'required', 'restart'),
});

const healthcheck = fields({
  test: read.replacing(short((line) => ['CMD-SHELL', line], list(text))),
  ...all(duration, 'interval', 'timeout', 'start_period', 'start_interval'),
  retries: integer,
  disable: flag,
});

const attachment = fields({
  aliases: texts,
  ...all(text, 'ipv4_address', 'ipv6_address', 'mac_address', 'interface_name'),
  ...all(anything, 'link_local_ips', 'driver_opts', 'priority', 'gw_priority'),
});

const grant = short(
  (name) => ({ source: name }),
  fields({ ...all(text, 'source', 'target'), ...all(integer, 'uid', 'gid'), mode }, 'source'),
);

/** A service's use of a secret or config. */
export type Grant = read.DataOf<typeof grant>;

/** Where a secret or config appears in the container. */
export const targetOf = (kind: 'secrets' | 'configs', { source, target }: Grant): string =>
  posix.resolve(kind === 'secrets' ? '/run/secrets' : '/', target || source);

const device = short(
  (spec) => {
    const [from, second, third] = spec.split(':');
    const onlyPermissions = third === undefined && /^[rwm]+$/.test(second ?? '');
    const [target, permissions] = onlyPermissions ? [from, second] : [second, third];
    return { source: from, target, permissions };
  },
  fields(all(text, 'source', 'target', 'permissions'), 'source'),
);

const addresses = named(oneOrMore(texts));

// A host may be listed several times, once for each of its addresses.
const extraHosts: typeof addresses = (tree, scope) => {
  if (!isList(tree.value)) return addresses(tree, scope);
  const value = new Map<string, Tree>();
  for (const { at, value: item } of tree.value) {
    const line = typeof item === 'string' ? item : '';
    const [host, address] = cut(line, line.includes('=') ? '=' : ':');
    if (address) value.set(host, merge(value.get(host), treeOf([address], at)));
    else scope.report.error(at, 'must be HOST=ADDRESS.');
  }
  return addresses({ at: tree.at, value }, scope);
};

const build = short(
  (context) => ({ context }),
  fields({
    context: source,
    args: variables,
    additional_contexts: read.listOrNamed(
      (item) => cut(item, '='),
      read.scalar('a path', (value, scope) =>
        /^[\w-]{2,}:/.test(value) || isRemote(value) ? value : read.absolute(value, scope),
      ),
    ),
    secrets: list(grant),
    extra_hosts: extraHosts,
    ...all(text, 'dockerfile', 'dockerfile_inline', 'target', 'network', 'isolation'),
    ...all(flag, 'no_cache', 'pull', 'privileged'),
    ...all(texts, 'cache_from', 'cache_to', 'tags', 'platforms', 'entitlements'),
    ...all(
      anything,
      'labels',
      'no_cache_filter',
      'ssh',
      'provenance',
      'sbom',
      'shm_size',
      'ulimits',
    ),
  }),
);

const hook = fields(
  { command, environment: variables, privileged: flag, ...all(text, 'user', 'working_dir') },
  'command',
);

const deviceRequest = fields({
  ...all(text, 'driver', 'count'),
  ...all(texts, 'capabilities', 'device_ids'),
  options: pairs,
});

const envFile = short(
  (file) => ({ path: file }),
  fields({ path, required: flag, format: read.oneOf('raw') }, 'path'),
);

const resources = fields({
  cpus: decimal,
  memory: size,
  pids: integer,
  devices: list(deviceRequest),
  generic_resources: anything,
});

const deploy = fields({
  replicas: integer,
  resources: fields({ limits: resources, reservations: resources }),
  restart_policy: fields({
    condition: text,
    max_attempts: integer,
    ...all(anything, 'delay', 'window'),
  }),
  ...all(anything, 'mode', 'endpoint_mode', 'labels', 'placement'),
  ...all(anything, 'rollback_config', 'update_config'),
});

const ulimit = short(
  (limit) => ({ soft: limit, hard: limit }),
  fields(all(integer, 'soft', 'hard'), 'soft', 'hard'),
);

const service = fields({
  image: text,
  build,
  ...all(command, 'command', 'entrypoint'),
  environment: variables,
  env_file: oneOrMore(list(envFile, (file) => file.path)),
  ...all(ports, 'ports', 'expose'),
  volumes,
  depends_on: read.listOrNamed(
    (name) => [name, { condition: 'service_started', required: true }],
    dependency,
  ),
  healthcheck,
  networks: read.listOrNamed((name) => [name, null], attachment),
  secrets: list(grant, (each) => targetOf('secrets', each)),
  configs: list(grant, (each) => targetOf('configs', each)),
  extends: short((name) => ({ service: name }), fields({ service: text, file: path }, 'service')),
  deploy,
  devices: list(device, (each) => each.target ?? each.source),
  extra_hosts: extraHosts,
  label_file: oneOrMore(list(path, String)),
  tmpfs: oneOrMore(list(text, (mount) => cut(mount, ':')[0])),
  ulimits: named(ulimit),
  cpus: decimal,
  stop_grace_period: duration,
  ...all(pairs, 'labels', 'annotations', 'sysctls', 'storage_opt'),
  ...all(oneOrMore(texts), 'dns', 'dns_search'),
  ...all(texts, 'cap_add', 'cap_drop', 'device_cgroup_rules', 'dns_opt', 'external_links'),
  ...all(texts, 'group_add', 'links', 'profiles', 'security_opt', 'volumes_from'),
  ...all(text, 'cgroup', 'cgroup_parent', 'container_name', 'cpuset', 'domainname', 'hostname'),
  ...all(text, 'ipc', 'isolation', 'mac_address', 'network_mode', 'pid', 'platform', 'restart'),
  ...all(text, 'pull_policy', 'pull_refresh_after', 'runtime', 'stop_signal', 'user', 'uts'),
  ...all(text, 'userns_mode', 'working_dir'),
  ...all(flag, 'attach', 'init', 'oom_kill_disable', 'privileged', 'read_only', 'stdin_open'),
  ...all(flag, 'tty', 'use_api_socket'),
  ...all(integer, 'cpu_count', 'cpu_percent', 'cpu_period', 'cpu_quota', 'cpu_shares'),
  ...all(integer, 'mem_swappiness', 'oom_score_adj', 'pids_limit', 'scale'),
  ...all(size, 'mem_limit', 'mem_reservation', 'memswap_limit', 'shm_size'),
  ...all(anything, 'blkio_config', 'cpu_rt_period', 'cpu_rt_runtime', 'credential_spec'),
  ...all(anything, 'develop', 'logging', 'models', 'provider'),
  gpus: oneOrMore(list(short((count) => ({ count }), deviceRequest))),
  ...all(list(hook), 'post_start', 'pre_stop'),
  pre_start: anything,
  'x-servicebox': fields({ job: flag }),
});

// Old files write `external: { name }`.
const external: read.Reader<boolean | { name?: string }> = (tree, scope) =>
  (typeof tree.value === 'object' ? fields({ name: text }) : flag)(tree, scope);

const ipam = fields({
  driver: text,
  options: pairs,
  config: list(fields({ ...all(text, 'subnet', 'gateway', 'ip_range'), aux_addresses: pairs })),
});

const resource = {
  ...all(text, 'name', 'driver'),
  ...all(pairs, 'labels', 'driver_opts'),
  external,
};
const content = { ...resource, file: path, ...all(text, 'environment', 'template_driver') };

const include = short(
  (file) => ({ path: file }),
  fields(
    { path: oneOrMore(list(source)), env_file: oneOrMore(list(path)), project_directory: path },
    'path',
  ),
);

/** One Compose document. Keys that no spec can honour are read too, to be reported by name. */
export const document = fields({
  services: named(service),
  networks: named(
    fields({
      ...resource,
      ...all(flag, 'internal', 'attachable', 'enable_ipv4', 'enable_ipv6'),
      ipam,
    }),
  ),
  volumes: named(fields(resource)),
  secrets: named(fields(content)),
  configs: named(fields({ ...content, content: text })),
  include: list(include),
  ...all(text, 'name', 'version'),
  models: anything,
});

/** A project in long syntax: paths are absolute, times in milliseconds, and sizes in bytes. */
export type Model = read.DataOf<typeof document>;
export type Service = read.DataOf<typeof service>;
export type Include = read.DataOf<typeof include>;
