import { isPlainObject, own } from '../../internal.js';
import type { Project } from '../load/project.js';
import type { KeyPath } from '../load/tree.js';
import { isSet, type Subject } from './subject.js';

/** What to say about a key: nothing, when it has one of the `harmless` values. */
interface Verdict {
  readonly level: 'warn' | 'error';
  readonly message: string;
  readonly harmless: readonly unknown[];
}

/** Verdicts by key. Keys with one verdict are separated by spaces, and a dot leads into a mapping. */
type Table = Readonly<Record<string, Verdict>>;

const ignored = (why: string, ...harmless: unknown[]): Verdict => ({
  level: 'warn',
  message: `is ignored: ${why}.`,
  harmless,
});

const refused = (why: string, ...harmless: unknown[]): Verdict => ({
  level: 'error',
  message: `cannot be honoured: ${why}.`,
  harmless,
});

const REMOVE = 'Remove it, or add an override file that sets it to !reset';
const NO_FIELD = refused(`specs have no such setting. ${REMOVE}`);
const PRIVATE = ignored('names are private to the run');
const UNLABELLED = ignored("what a run makes carries only servicebox's labels");

const SERVICE: Table = {
  'restart deploy.restart_policy.condition': ignored(
    'a service that exits is not started again',
    'no',
    'none',
  ),
  'deploy.restart_policy.delay deploy.restart_policy.max_attempts deploy.restart_policy.window':
    ignored('a service that exits is not started again'),
  container_name: ignored('names are private to the run. It still works as a host name'),
  logging: ignored("the engine's default logging is used, so that logs can be read"),
  develop: ignored('files are not watched'),
  pre_stop: ignored('hooks do not run'),
  pull_refresh_after: ignored('an image that is present is not pulled again'),
  'deploy.mode deploy.endpoint_mode deploy.labels deploy.placement deploy.rollback_config deploy.update_config deploy.resources.reservations.cpus deploy.resources.reservations.pids':
    ignored('it concerns a cluster', 'replicated'),
  'build.cache_from build.cache_to build.no_cache build.no_cache_filter build.pull build.tags build.labels build.provenance build.sbom build.platforms build.shm_size build.ulimits build.isolation':
    ignored('servicebox names and caches built images by their content'),
  'scale deploy.replicas': refused('a service has one container. Set it to 1', 1),
  'post_start pre_start': refused('hooks do not run. Move the command into a job'),
  volumes_from: refused('containers share only named volumes. Mount one in both services'),
  external_links: refused('a run cannot reach containers outside it. Define the service here'),
  'build.ssh build.secrets build.additional_contexts build.extra_hosts build.network build.privileged build.entitlements':
    refused(
      'builds take a context, args and a target. Build it first, and name the image',
      'default',
    ),
  'blkio_config cpu_rt_period cpu_rt_runtime credential_spec gpus mac_address models provider use_api_socket':
    NO_FIELD,
  'deploy.resources.limits.devices deploy.resources.limits.generic_resources deploy.resources.reservations.devices deploy.resources.reservations.generic_resources':
    NO_FIELD,
};

const TABLES = {
  service: SERVICE,
  attachment: {
    'ipv4_address ipv6_address link_local_ips mac_address': refused(
      'the engine picks addresses, so that runs do not clash. Reach the service by its name',
    ),
    'driver_opts interface_name': NO_FIELD,
    'priority gw_priority': ignored('the engine orders the networks'),
  },
  mount: {
    'volume.subpath volume.nocopy bind.recursive': NO_FIELD,
    'volume.labels': UNLABELLED,
  },
  networks: {
    external: refused(`networks are private to the run. ${REMOVE}`),
    'driver internal enable_ipv6': refused(
      `a run makes plain bridge networks. ${REMOVE}`,
      'bridge',
    ),
    'driver_opts ipam': ignored(
      'a run makes plain bridge networks, and the engine picks addresses',
    ),
    name: PRIVATE,
    labels: UNLABELLED,
  },
  volumes: {
    external: refused(`volumes are private to the run, and start empty. ${REMOVE}`),
    'driver driver_opts': refused('a run makes plain local volumes. Use a bind mount', 'local'),
    name: PRIVATE,
    labels: UNLABELLED,
  },
  content: {
    'external driver driver_opts template_driver': refused('it needs a cluster. Give a file'),
    name: PRIVATE,
    labels: UNLABELLED,
  },
} satisfies Record<string, Table>;

/** Reports each key of a value that specs cannot honour. `path` leads from the top to the value. */
export function reportUnsupported(
  { at, report }: Project,
  table: keyof typeof TABLES,
  value: unknown,
  path: KeyPath,
): void {
  for (const [keys, { level, message, harmless }] of Object.entries<Verdict>(TABLES[table])) {
    for (const steps of keys.split(' ').map((key) => key.split('.'))) {
      const held = steps.reduce((from, step) => isPlainObject(from) && own(from, step), value);
      if (isSet(held) && !harmless.includes(held)) report[level](at(...path, ...steps), message);
    }
  }
}

/** Reports the keys of a service itself that specs cannot honour. */
export function reportUnsupportedKeys({ name, service, project, error }: Subject): void {
  reportUnsupported(project, 'service', service, ['services', name]);
  for (const key of ['ipc', 'pid', 'uts', 'cgroup'] as const) {
    if (/^(service|container):/.test(service[key] ?? '')) {
      error([key], `cannot be honoured: containers share no namespaces. ${REMOVE}.`);
    }
  }
}
