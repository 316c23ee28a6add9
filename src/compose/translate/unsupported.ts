import { isPlainObject, own } from '../../algebra/data.js';
import type { Project } from '../load/project.js';
import type { KeyPath } from '../load/tree.js';
import { isSet } from './subject.js';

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

// A key that changes nothing for the containers, such as `logging` or a label, is in no table.
const SERVICE: Table = {
  'build.no_cache build.no_cache_filter build.pull': ignored(
    'an image is built again when its files, arguments or base images have changed',
  ),
  external_links: ignored('a container on an external network is reached by its own name'),
  pre_start: refused('no command runs before the container. Move it into a job'),
  'build.ssh build.privileged build.entitlements': refused(
    'a build gets no agent and no privileges. Build it first, and name the image',
  ),
  'blkio_config cpu_rt_period cpu_rt_runtime credential_spec use_api_socket': NO_FIELD,
  'models provider': refused(`it needs a plugin of Compose's own. ${REMOVE}`),
  'deploy.resources.limits.generic_resources deploy.resources.reservations.generic_resources':
    refused(`it needs a swarm. ${REMOVE}`),
};

const TABLES = {
  service: SERVICE,
  hook: { privileged: refused('a hook has the rights of its container. Make that privileged') },
  attachment: {
    'link_local_ips driver_opts interface_name': NO_FIELD,
    'priority gw_priority': ignored('the engine orders the networks'),
  },
  mount: { 'bind.recursive': NO_FIELD },
  networks: {
    'ipam.driver ipam.options': refused(
      `only the engine's own driver is used. ${REMOVE}`,
      'default',
    ),
  },
  content: {
    'external driver driver_opts template_driver': refused('it needs a swarm. Give a file'),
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
