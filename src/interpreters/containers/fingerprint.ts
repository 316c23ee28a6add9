import type { Fingerprint } from '../../algebra/diff.js';
import type { Member, Node } from '../../algebra/node.js';
import { hashOf, hashOfPath } from '../files.js';
import type { Blueprint } from './blueprint.js';

const hidden = (value: unknown): string => `#${hashOf(value)}`;

/**
 * Everything that shapes a container, field by field, with whatever may be a secret hashed.
 * Stored labels and cache keys depend on these names and values.
 */
export async function fingerprintOf(
  node: Node,
  member: Member,
  blueprint: Blueprint,
  imageId: string,
): Promise<Fingerprint> {
  const { env, command, entrypoint, mounts, files, settings } = blueprint;
  const { name, networks } = member.definition;
  const { init, isolate } = node.definition;
  const contents = await Promise.all(
    files.map(async (file) => {
      const source =
        'from' in file && file.from !== undefined ? await hashOfPath(file.from) : undefined;
      const content =
        'content' in file && file.content !== undefined
          ? Buffer.from(file.content).toString('base64')
          : undefined;
      return [`files.${file.to}`, hidden([source, content, file.mode, file.uid, file.gid])];
    }),
  );
  const key = await Promise.all(
    (init?.key ?? []).map(async (part) =>
      typeof part === 'string' ? part : hashOfPath(part.path),
    ),
  );
  const opaque = { ...settings, command, entrypoint, networks, 'init.key': init && key };
  return Object.fromEntries([
    ['image', imageId.replace(/^sha256:/, '').slice(0, 16)],
    ...(name === undefined ? [] : [['name', name]]),
    ...(isolate?.prepare ? [['isolate.prepare', 'present']] : []),
    ...Object.entries(opaque).flatMap(([field, value]) =>
      value === undefined ? [] : [[field, hidden(value)]],
    ),
    ...Object.entries(env).map(([variable, value]) => [
      `env.${variable}`,
      hidden([variable, value]),
    ]),
    ...member.ports.map(({ name: port, containerPort, protocol, fixed, bind }) => [
      `ports.${port}`,
      `${bind ? `${bind}:` : ''}${fixed ? `${fixed}:` : ''}${containerPort}/${protocol}`,
    ]),
    ...mounts.map((mount, index) => {
      // A volume's name on the engine differs from run to run.
      const given = member.definition.mounts![index]!;
      return [`mounts.${mount.to}`, hidden(mount.type === 'volume' ? given : mount)];
    }),
    ...contents,
  ]) as Fingerprint;
}
