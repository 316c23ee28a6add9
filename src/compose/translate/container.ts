import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type JsonObject, mapValues } from '../../algebra/data.js';
import { messageOf } from '../../algebra/errors.js';
import type { ContainerSpec } from '../../index.js';
import { CONFIG_KEYS, FIELD_KEYS, HOST_KEYS } from '../engine-keys.js';
import type { Service } from '../load/schema.js';
import { healthcheckOf } from './health.js';
import { sharingOf } from './sharing.js';
import { type Storage, storageOf } from './storage.js';
import { defined, filled, ifSet, type Subject } from './subject.js';

/** The values of some keys, under the names that a table gives them. */
const renamed = (service: Service, table: Partial<Record<keyof Service, string>>): JsonObject =>
  Object.fromEntries(
    Object.entries(table).map(([key, name]) => {
      const value = service[key as keyof Service];
      return [name, typeof value === 'number' ? value : ifSet(value)];
    }),
  );

const positive = (amount: number | undefined): number | undefined =>
  amount !== undefined && amount > 0 ? amount : undefined;

/** The fields of a container that need nothing from other services. */
export function settingsOf(subject: Subject): Omit<ContainerSpec, 'image' | 'ports'> {
  const { service } = subject;
  const storage = storageOf(subject);
  const { shares, host } = sharingOf(subject);
  const limits = service.deploy?.resources?.limits;
  const hosts = mapValues(service.extra_hosts ?? {}, (all) =>
    all.map((address) => address.replace(/^\[(.*)\]$/, '$1')),
  );
  if (Object.values(hosts).some((all) => all.length > 1)) {
    subject.warn(['extra_hosts'], 'only the first address of each host is used.');
  }
  return {
    ...renamed(service, FIELD_KEYS),
    env: ifSet(defined(mapValues(service.environment ?? {}, (value) => value ?? undefined))),
    command: service.command ?? undefined,
    entrypoint: service.entrypoint ?? undefined,
    labels: ifSet(filled(service.labels)),
    mounts: ifSet(storage.mounts),
    files: ifSet(storage.files),
    healthcheck: healthcheckOf(subject),
    limits: ifSet(
      defined({
        memory: positive(limits?.memory ?? service.mem_limit),
        cpus: positive(limits?.cpus ?? service.cpus),
        pids: positive(limits?.pids ?? service.pids_limit),
      }),
    ),
    shmSize: positive(service.shm_size),
    extraHosts: ifSet(mapValues(hosts, (all) => all[0] ?? '')),
    stopTimeout: service.stop_grace_period,
    shares,
    createOptions: ifSet(createOptionsOf(subject, storage, host)),
  };
}

function createOptionsOf(
  subject: Subject,
  { binds, tmpfs, anonymous }: Storage,
  sharing: JsonObject,
): JsonObject {
  const { service } = subject;
  const { ulimits = {}, devices = [], expose = [] } = service;
  const host = {
    ...renamed(service, HOST_KEYS),
    Annotations: ifSet(filled(service.annotations)),
    Sysctls: ifSet(filled(service.sysctls)),
    SecurityOpt: ifSet(securityOptions(subject)),
    MemoryReservation: service.deploy?.resources?.reservations?.memory ?? service.mem_reservation,
    ...sharing,
    DeviceRequests: ifSet(deviceRequests(service)),
    Binds: ifSet(binds),
    Tmpfs: ifSet(tmpfs),
    Ulimits: ifSet(
      Object.entries(ulimits).map(([Name, { soft, hard }]) => ({ Name, Soft: soft, Hard: hard })),
    ),
    Devices: ifSet(
      devices.map(({ source, target = source, permissions = 'rwm' }, index) => {
        if (!source.startsWith('/')) subject.error(['devices', index], 'must be a path in /dev.');
        return { PathOnHost: source, PathInContainer: target, CgroupPermissions: permissions };
      }),
    ),
  };
  const exposed = expose.map(({ target, protocol = 'tcp' }) => [`${target}/${protocol}`, {}]);
  return defined({
    ...renamed(service, CONFIG_KEYS),
    MacAddress:
      service.mac_address ||
      Object.values(service.networks ?? {}).find((each) => each.mac_address)?.mac_address,
    Volumes: ifSet(Object.fromEntries(anonymous.map((path) => [path, {}]))),
    ExposedPorts: ifSet(Object.fromEntries(exposed) as JsonObject),
    HostConfig: ifSet(defined(host)),
  });
}

function deviceRequests({ gpus = [], deploy }: Service): JsonObject[] {
  const reserved = deploy?.resources?.reservations?.devices ?? [];
  const asked = gpus.map((each) => ({
    ...each,
    capabilities: [...(each.capabilities ?? []), 'gpu'],
  }));
  return [...reserved, ...asked].map(({ driver, count, device_ids, capabilities = [], options }) =>
    defined({
      Driver: driver,
      // The engine's word for all is -1.
      Count: Number(count) || (device_ids?.length ? undefined : -1),
      DeviceIDs: device_ids,
      Capabilities: [capabilities],
      Options: ifSet(filled(options)),
    }),
  );
}

// The engine takes a seccomp profile's text, where the file names its path.
function securityOptions({ service, project, error }: Subject): string[] {
  return (service.security_opt ?? []).flatMap((option, index) => {
    const [, profile] = /^seccomp[:=](?!(?:unconfined|builtin)$)(.+)/.exec(option) ?? [];
    if (profile === undefined) return option;
    try {
      const json = readFileSync(resolve(dirname(project.at().file), profile), 'utf8');
      return `seccomp=${json}`;
    } catch (cause) {
      return error(['security_opt', index], `cannot read the profile: ${messageOf(cause)}`) ?? [];
    }
  });
}
