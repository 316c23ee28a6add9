import { isUtf8 } from 'node:buffer';
import { bytesOf } from '../../algebra/container.js';
import type { ContainerHook } from '../../algebra/container.js';
import type { Member } from '../../algebra/node.js';
import { type Launch, textEnv } from '../../algebra/wiring.js';
import type { FileSpec, Image, Mount } from '../../index.js';
import { pathOf } from '../../interpreters/system/files.js';
import { FIELD_KEYS } from '../engine-keys.js';
import { defined, ifSet } from '../translate/subject.js';
import { createOptionsEntry } from './create-options.js';
import { durationText } from './readiness.js';

/** The top-level sections that containers add to. */
export interface Sections {
  readonly volumes: Map<string, object>;
  readonly configs: Map<string, object>;
}

/** The keys of a Compose service that one container gives by itself. */
export function containerEntry(
  { alias, definition }: Member,
  { env, command, files }: Launch,
  sections: Sections,
  lose: (what: string) => void,
): Record<string, unknown> {
  const { image, limits = {}, shmSize, mounts = [], createOptions = {} } = definition;
  const { volumes: binds = [], ...options } = createOptionsEntry(createOptions, lose);
  const fields = Object.entries(FIELD_KEYS).map(([key, field]) => [key, definition[field]]);
  return {
    ...imageEntry(image, lose),
    ...lifecycleEntry(definition),
    pull_policy: definition.pull,
    entrypoint: definition.entrypoint?.map(String),
    command,
    environment: ifSet(env),
    ...Object.fromEntries(fields),
    labels: ifSet(definition.labels),
    volumes: ifSet([...mounts.map((each) => mountEntry(each, sections)), ...(binds as string[])]),
    configs: ifSet(
      files.flatMap((file, i) => fileEntry(file, `${alias}-${i + 1}`, sections, lose)),
    ),
    mem_limit: limits.memory && bytesOf(limits.memory),
    cpus: limits.cpus,
    pids_limit: limits.pids,
    shm_size: shmSize && bytesOf(shmSize),
    stop_grace_period: durationText(definition.stopTimeout),
    ...options,
  };
}

function lifecycleEntry({
  restart,
  postStart,
  preStop,
  shares = {},
}: Member['definition']): object {
  const hooks = (all: readonly ContainerHook[] = []): object[] | undefined =>
    ifSet(
      all.map(({ command, env, user, workingDir }) => ({
        command: command.map(String),
        environment: ifSet(textEnv(env)),
        user,
        working_dir: workingDir,
      })),
    );
  return {
    restart:
      restart &&
      (restart.when === 'always'
        ? 'unless-stopped'
        : [restart.when, restart.times].filter(Boolean).join(':')),
    post_start: hooks(postStart),
    pre_stop: hooks(preStop),
    network_mode: shares.network && `service:${shares.network}`,
    pid: shares.pid && `service:${shares.pid}`,
    ipc: shares.ipc && `service:${shares.ipc}`,
    volumes_from: shares.volumes?.map(({ of, readOnly }) => (readOnly ? `${of}:ro` : of)),
  };
}

function imageEntry(image: Image, lose: (what: string) => void): object {
  if (typeof image === 'string') return { image };
  const { context, dockerfile, inline, args, target, network, extraHosts } = image.build;
  for (const field of ['contexts', 'secrets'] as const)
    if (image.build[field]) lose(`image.build.${field}`);
  return {
    image: image.prefer,
    build: {
      context: context && pathOf(context),
      dockerfile,
      dockerfile_inline: inline,
      args: ifSet(textEnv(args)),
      target,
      network,
      extra_hosts: extraHosts,
    },
  };
}

function mountEntry(mount: Mount, { volumes }: Sections): object {
  const { from, to, readOnly, volume, tmpfs, size, mode, ...named } = mount as AnyMount;
  if (tmpfs !== undefined) {
    const options =
      size === undefined && mode === undefined ? undefined : { size: size && bytesOf(size), mode };
    return { type: 'tmpfs', target: tmpfs, tmpfs: options };
  }
  const { existing: external, driver, driverOptions: driver_opts, empty: nocopy, subpath } = named;
  if (volume !== undefined)
    volumes.set(volume, { ...defined({ external, driver, driver_opts }), ...volumes.get(volume) });
  const type = volume === undefined ? 'bind' : 'volume';
  return {
    type,
    source: volume ?? pathOf(from!),
    target: to,
    read_only: readOnly,
    volume: ifSet(defined({ nocopy, subpath })),
  };
}

// A key of another variant may be present and `undefined`, so `in` does not tell them apart.
type AnyMount = Partial<
  Extract<Mount, { from: unknown }> &
    Extract<Mount, { tmpfs: unknown }> &
    Extract<Mount, { volume: unknown }>
>;

function fileEntry(
  file: FileSpec,
  source: string,
  { configs }: Sections,
  lose: (what: string) => void,
): object[] {
  const { to: target, mode, uid, gid } = file;
  if ('from' in file && file.from !== undefined) {
    // Compose mounts such a file as it is.
    if ((mode ?? uid ?? gid) !== undefined) lose(`the mode and owner of ${target}`);
    configs.set(source, { file: pathOf(file.from) });
    return [{ source, target }];
  }
  const bytes = Buffer.from((file as { content: string | Uint8Array }).content);
  if (bytes.length === 0 || bytes.includes(0) || !isUtf8(bytes)) {
    lose(`the ${bytes.length === 0 ? 'empty' : 'binary'} file ${target}`);
    return [];
  }
  configs.set(source, { content: bytes.toString() });
  return [{ source, target, mode, uid: uid?.toString(), gid: gid?.toString() }];
}
