// The record of a service's volumes. It is a note on the engine, so it lasts as long as they do.
import { isPlainObject } from '../../../../algebra/data.js';
import type { Fingerprint } from '../../../../algebra/diff.js';
import { majorOfImage } from '../../../../algebra/image.js';
import { onDiskOf } from '../../../../algebra/on-disk.js';
import { withSecret } from '../../../../algebra/secret.js';
import type { Note } from '../../../engines/engine.js';
import { secretHashOf } from '../../../state/identity/fingerprint.js';
import { type DataRecord, isDataRecord } from '../../../state/kept/record.js';
import { resolveBlueprint } from '../blueprint.js';
import type { ContainerRun } from '../container-run.js';
import { engineNameOf, keptLabelsOf } from '../resources.js';
import type { ReuseLabel } from './label.js';
import type { Subject } from './survey.js';

/** Every later release must read each format. */
export interface VolumeRecord extends DataRecord {
  readonly format: 1;
  readonly secret: string;
  readonly ports: ReuseLabel['ports'];
  /** By their names on the engine. */
  readonly volumes: readonly string[];
}

/** Whether stored JSON is a record that this release understands. */
export const isVolumeRecord = (value: unknown): value is VolumeRecord =>
  isPlainObject(value) &&
  isDataRecord(value) &&
  value.format === 1 &&
  typeof value.secret === 'string' &&
  isPlainObject(value.ports) &&
  Array.isArray(value.volumes);

/** Where a service's record is. */
export const noteOf = (run: ContainerRun, { node, images }: Subject): Note => ({
  name: engineNameOf(run, `${node.name}-servicebox-record`),
  labels: keptLabelsOf(run, node.name),
  image: images[0]!.reference,
});

/** Stands for a variable that a container does not have. */
export const UNSET = '#unset';

/** What a ready-made server's data would be made with today. The fields are those of a fingerprint. */
export async function readMadeWith(
  run: ContainerRun,
  { node }: Subject,
  secret: string,
): Promise<Fingerprint> {
  const onDisk = onDiskOf(node.definition);
  if (onDisk === undefined) return {};
  const member = node.members[0]!;
  const anyPorts = new Map(node.ports.map(({ name }) => [name, 1]));
  const { env } = await resolveBlueprint(run, withSecret(node, secret), member, anyPorts);
  const variables = onDisk.variables.map((name) => [
    `env.${name}`,
    env[name] === undefined ? UNSET : secretHashOf([name, env[name]]),
  ]);
  const { image } = member.definition;
  const major = typeof image === 'string' ? majorOfImage(image) : undefined;
  return {
    ...Object.fromEntries(variables),
    ...(major !== undefined && { version: String(major) }),
  };
}
