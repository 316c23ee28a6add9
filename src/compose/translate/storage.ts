import { existsSync, statSync } from 'node:fs';
import type { FileSpec, Mount } from '../../index.js';
import { hashOf } from '../../interpreters/system/files.js';
import { cut } from '../load/readers.js';
import { type Grant, targetOf } from '../load/schema.js';
import { bytesIn } from '../load/units.js';
import type { Volume } from '../load/volumes.js';
import { declared, defined, driverOf, externalName, replicasOf, type Subject } from './subject.js';
import { reportUnsupported } from './unsupported.js';

/** All that a service mounts or is given. What a `Mount` cannot say is in the Engine API's terms. */
export interface Storage {
  readonly mounts: Mount[];
  readonly files: FileSpec[];
  readonly binds: string[];
  readonly anonymous: string[];
  readonly tmpfs: Record<string, string>;
}

/** Translates `volumes`, `tmpfs`, `secrets` and `configs`. */
export function storageOf(subject: Subject): Storage {
  const storage: Storage = { mounts: [], files: [], binds: [], anonymous: [], tmpfs: {} };
  subject.service.volumes?.forEach((volume, index) => addVolume(subject, volume, index, storage));
  for (const mount of subject.service.tmpfs ?? []) {
    const [target, options] = cut(mount, ':');
    const { size, mode, ...others } = Object.fromEntries(
      options ? options.split(',').map((option) => cut(option, '=')) : [],
    );
    const bytes = size ? bytesIn(size) : undefined;
    if (Object.keys(others).length > 0 || (size && !bytes)) storage.tmpfs[target] = options!;
    else
      storage.mounts.push({
        tmpfs: target,
        size: bytes,
        mode: mode ? parseInt(mode, 8) : undefined,
      });
  }
  addGrants(subject, 'configs', storage);
  addGrants(subject, 'secrets', storage);
  return { ...storage, mounts: storage.mounts.map(defined), files: storage.files.map(defined) };
}

function addVolume(subject: Subject, volume: Volume, index: number, into: Storage): void {
  const { type, source, target: to, read_only: readOnly, bind = {}, tmpfs = {} } = volume;
  const { name, project } = subject;
  const path = ['volumes', index];
  reportUnsupported(project, 'mount', volume, ['services', name, ...path]);
  if (type === 'tmpfs') {
    if (readOnly) into.tmpfs[to] = 'ro';
    else into.mounts.push({ tmpfs: to, size: tmpfs.size || undefined, mode: tmpfs.mode });
  } else if (type === 'volume' && !source && replicasOf(subject.service) > 1) {
    // Each replica has a volume of its own.
    into.anonymous.push(to);
  } else if (type === 'volume') {
    const definition = source ? (declared(subject, 'volumes', source, path) ?? {}) : {};
    const existing = externalName(source ?? '', definition);
    into.mounts.push({
      volume: existing ?? (source || `anonymous-${hashOf([name, to], 12)}`),
      to,
      readOnly,
      ...(existing ? { existing: true } : driverOf(definition, 'local')),
      empty: volume.volume?.nocopy || undefined,
      subpath: volume.volume?.subpath || undefined,
    });
  } else if (type === 'bind') {
    // As with Compose, the engine makes a folder where the source is missing.
    const create = bind.create_host_path === true && !existsSync(source!);
    const options = [bind.selinux, bind.propagation].filter(Boolean);
    if (!create && options.length === 0) into.mounts.push({ from: source!, to, readOnly });
    else if (`${source!.slice(2)}${to}`.includes(':')) subject.error(path, 'has a ":" in a path.');
    else into.binds.push(`${source}:${to}:${[readOnly ? 'ro' : 'rw', ...options].join(',')}`);
  } else {
    subject.error([...path, 'type'], 'cannot be honoured. Use bind, volume or tmpfs.');
  }
}

function addGrants(subject: Subject, kind: 'secrets' | 'configs', into: Storage): void {
  const { project, service } = subject;
  for (const [index, grant] of (service[kind] ?? []).entries()) {
    const { source, mode, uid, gid } = grant;
    const definition:
      { file?: string; content?: string; environment?: string; external?: unknown } | undefined =
      declared(subject, kind, source, [kind, index]);
    reportUnsupported(project, 'content', definition, [kind, source]);
    if (definition === undefined || definition.external) continue;
    const { file, content, environment } = definition;
    const place = project.at(kind, source);
    const to = targetOf(kind, grant);
    if ([file, content, environment].filter((each) => each !== undefined).length !== 1) {
      const keys = kind === 'configs' ? 'file, content and environment' : 'file and environment';
      project.report.error(place, `needs exactly one of ${keys}.`);
    } else if (file !== undefined) {
      if (canCopy(subject, to)) into.files.push({ from: file, to, ...readAccess(file, grant) });
      else into.mounts.push({ from: file, to, readOnly: true });
    } else if (canCopy(subject, to)) {
      const text = content ?? project.lookupAt(place)(environment!);
      if (text !== undefined) into.files.push({ content: text, to, mode: mode ?? 0o444, uid, gid });
      else
        project.report.error(
          project.at(kind, source, 'environment'),
          `the variable ${environment} is not set.`,
        );
    } else {
      const why = 'its target is read-only, in a tmpfs or in a bind mount';
      subject.error([kind, index], `cannot be copied in: ${why}. Give it as a file.`);
    }
  }
}

/** Compose mounts a file, which on Linux keeps its mode and owner. A folder's files keep their modes. */
function readAccess(
  path: string,
  { mode, uid, gid }: Grant,
): Pick<FileSpec, 'mode' | 'uid' | 'gid'> {
  const info = existsSync(path) ? statSync(path) : undefined;
  const own = process.platform === 'linux' ? info : undefined;
  return {
    mode: info?.isDirectory() ? undefined : (mode ?? (own && own.mode & 0o7777)),
    uid: uid ?? own?.uid,
    gid: gid ?? own?.gid,
  };
}

// A copy would be refused by a read-only place, hidden by a tmpfs, and written to the host by a bind.
function canCopy({ service }: Subject, path: string): boolean {
  const covering = [
    ...(service.tmpfs ?? []).map((mount) => cut(mount, ':')[0]),
    ...(service.volumes ?? []).flatMap(({ type, read_only, target }) =>
      type === 'volume' && !read_only ? [] : target,
    ),
  ];
  return !service.read_only && !covering.some((top) => path.startsWith(top.replace(/\/?$/, '/')));
}
