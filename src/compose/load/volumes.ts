import { posix } from 'node:path';
import * as read from './readers.js';
import { fieldsOf } from './tree.js';
import { mode, size } from './units.js';

const { anything, fields, flag, text } = read;

const long = fields(
  {
    type: read.oneOf('bind', 'volume', 'tmpfs', 'npipe', 'cluster', 'image'),
    source: text,
    target: read.scalar('a path', (path) => posix.normalize(path).replace(/(?<=.)\/$/, '')),
    read_only: flag,
    consistency: text,
    bind: fields({ propagation: text, create_host_path: flag, selinux: text, recursive: text }),
    volume: fields({ nocopy: flag, subpath: text, labels: read.pairs }),
    tmpfs: fields({ size, mode }),
    image: anything,
  },
  'type',
  'target',
);

/** One mount of a service. */
export type Volume = read.DataOf<typeof long>;

const PROPAGATION = /^r?(private|shared|slave)$/;
const OTHER_OPTION = /^(ro|rw|z|Z|nocopy|cached|delegated|consistent)$/;

function expand(spec: string): Volume | undefined {
  // A single letter before the first colon is a Windows drive.
  const drive = /^[a-z]:(?=[/\\].*:)/i.exec(spec)?.[0] ?? '';
  const parts = spec.slice(drive.length).split(':');
  if (parts.length > 3 || parts.includes('')) return undefined;
  if (parts.length === 1) return { type: 'volume', target: spec };
  const options = parts[2]?.split(',') ?? [];
  if (!options.every((each) => PROPAGATION.test(each) || OTHER_OPTION.test(each))) return undefined;
  const source = drive + parts[0]!;
  const readOnly = options.findLast((each) => each === 'ro' || each === 'rw') === 'ro';
  const common = { source, target: parts[1]!, read_only: readOnly || undefined };
  if (!drive && !/^([./~]|\\\\)/.test(source)) {
    return {
      type: 'volume',
      ...common,
      volume: { nocopy: options.includes('nocopy') || undefined },
    };
  }
  const propagation = options.find((each) => PROPAGATION.test(each));
  const selinux = options.find((each) => each === 'z' || each === 'Z');
  return { type: 'bind', ...common, bind: { create_host_path: true, propagation, selinux } };
}

const either = read.short(expand, long, '[SOURCE:]TARGET[:OPTIONS], with options such as ro or z');

const volume: read.Reader<Volume> = (tree, scope) => {
  const result = either(tree, scope);
  const value = fieldsOf(result);
  if (value.get('type')?.value !== 'bind') return result;
  const source = value.get('source');
  if (!source) return scope.report.error(tree.at, 'needs source.');
  const resolved = read.path(source, scope);
  return resolved && { at: tree.at, value: value.set('source', resolved) };
};

/** The `volumes` of a service. */
export const volumes = read.list(volume, ({ target }) => target);
