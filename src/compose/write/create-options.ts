import { isPlainObject, type JsonObject } from '../../algebra/data.js';
import { CONFIG_KEYS, HOST_KEYS } from '../engine-keys.js';

type Entry = Record<string, unknown>;
type Writer = (value: never) => Entry;

const byName = (table: Readonly<Record<string, string>>): [string, Writer][] =>
  Object.entries(table).map(([key, name]) => [name, (value) => ({ [key]: value })]);

const CONFIG = new Map<string, Writer>([
  ...byName(CONFIG_KEYS),
  ['ExposedPorts', (ports: object) => ({ expose: Object.keys(ports) })],
]);

const HOST = new Map<string, Writer>([
  ...byName({ ...HOST_KEYS, network_mode: 'NetworkMode', volumes: 'Binds' }),
  [
    'Tmpfs',
    (mounts: Record<string, string>) => ({
      tmpfs: Object.entries(mounts).map(([to, options]) => (options ? `${to}:${options}` : to)),
    }),
  ],
  [
    'Ulimits',
    (limits: { Name: string; Soft: number; Hard: number }[]) => ({
      ulimits: Object.fromEntries(limits.map((l) => [l.Name, { soft: l.Soft, hard: l.Hard }])),
    }),
  ],
  [
    'Devices',
    (devices: Record<string, string>[]) => ({
      devices: devices.map(({ PathOnHost: from, PathInContainer: to, CgroupPermissions: may }) =>
        [from, to ?? from, may ?? 'rwm'].join(':'),
      ),
    }),
  ],
]);

/** The Compose keys for `createOptions`. `lose` is told of each option that has none. */
export function createOptionsEntry(options: JsonObject, lose: (what: string) => void): Entry {
  const { HostConfig: host, ...config } = options;
  const write = (from: object, writers: ReadonlyMap<string, Writer>, prefix: string): Entry[] =>
    Object.entries(from).flatMap(([name, value]) => {
      if (value === undefined || value === null) return [];
      const listed = !['Ulimits', 'Devices', 'Binds'].includes(name) || Array.isArray(value);
      // Compose wants a seccomp profile's path, where the engine wants its text.
      const profile = name === 'SecurityOpt' && /seccomp[=:]\s*\{/.test(String(value));
      const writer = listed && !profile ? writers.get(name) : undefined;
      if (writer === undefined) lose(prefix + name);
      return writer ? [writer(value as never)] : [];
    });
  return Object.assign(
    {},
    ...write(config, CONFIG, 'createOptions.'),
    ...write(isPlainObject(host) ? host : {}, HOST, 'createOptions.HostConfig.'),
  ) as Entry;
}
