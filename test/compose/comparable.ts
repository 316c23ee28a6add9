import { loadProject } from '../../src/compose/load/project.js';
import { targetOf } from '../../src/compose/load/schema.js';

const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record ?? {}).map(([key, held]) => [key, change(held, key)]));

/** Compose's JSON leaves out what is empty or false, so both sides do. Lists keep their items. */
function pruned(value) {
  if (Array.isArray(value)) return value.map((item) => pruned(item) ?? item);
  if (typeof value !== 'object' || value === null) return value || undefined;
  const kept = Object.entries(mapValues(value, pruned)).filter(([, held]) => held !== undefined);
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

const setPairs = (pairs) =>
  Object.entries(pairs ?? {})
    .filter(([, value]) => value !== null)
    .map(([name, value]) => `${name}=${value}`)
    .sort();

/** Fills in the defaults that only one side spells out. */
function comparable(model) {
  const services = mapValues(model.services, ({ build, ...service }) => ({
    ...service,
    'x-servicebox': undefined,
    build: build && {
      ...(build.dockerfile_inline ? {} : { dockerfile: 'Dockerfile' }),
      ...build,
      args: setPairs(build.args),
    },
    environment: setPairs(service.environment),
    labels: setPairs(service.labels),
    ports: service.ports?.map((port) => ({ protocol: 'tcp', mode: 'ingress', ...port })),
    depends_on: mapValues(service.depends_on, ({ condition = 'service_started' }) => condition),
    networks: mapValues(
      service.networks ?? (service.network_mode ? {} : { default: {} }),
      (options) => ({ joined: true, ...options }),
    ),
    ...mapValues({ secrets: 0, configs: 0 }, (_, kind) =>
      service[kind]?.map((grant) => ({ ...grant, target: targetOf(kind, grant) })),
    ),
  }));
  const sections = mapValues({ secrets: 0, configs: 0, networks: 0, volumes: 0 }, (_, kind) =>
    mapValues(model[kind], ({ name: _name, ...definition }) => definition),
  );
  return pruned({ services, ...sections });
}

/** Our model of some files. */
export async function ours(files, options = {}) {
  const { model, services, report } = await loadProject(files, options);
  report.check();
  return comparable({ ...model, services: Object.fromEntries(services) });
}

const UNITS = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const DURATION = /^(interval|timeout|start_period|start_interval|stop_grace_period)$/;
const NUMBER = /^(shm_size|mem_limit|mem_reservation|memory|size|cpus|uid|gid)$/;

/** The output of `docker compose config --format json`, in the units of our model. */
export function theirs(json) {
  const revive = (key, value) => {
    if (typeof value === 'string' && DURATION.test(key)) {
      const parts = [...value.matchAll(/([\d.]+)(ms|h|m|s)/g)];
      return parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * UNITS[unit], 0);
    }
    if (typeof value === 'string') {
      return NUMBER.test(key) ? Number(value) : value;
    }
    if (value === null) return value;
    if (value.type === 'bind') return { ...value, source: value.source.replace(/\/$/, '') };
    if (key === 'expose') return value.map((port) => ({ target: Number(port), protocol: 'tcp' }));
    if (key === 'ulimits') {
      return mapValues(value, (limit) => (limit.soft ? limit : { soft: limit, hard: limit }));
    }
    if (key === 'extra_hosts') {
      const pairs = value.map((line) => /^([^=:]*).(.*)/.exec(line).slice(1));
      return Object.fromEntries(pairs.map(([host, address]) => [host, [address]]));
    }
    return value;
  };
  return comparable(JSON.parse(json.replaceAll('$$', '$'), revive));
}
