import { isPlainObject } from '../../../../algebra/data.js';
import type { Fingerprint } from '../../../../algebra/diff.js';
import type { Protocol } from '../../../../algebra/ports.js';
import type { Labels } from '../../../engines/engine.js';
import { LABEL } from '../../../engines/labels.js';

/** What a kept container says about itself. Every later release must read each format. */
export interface ReuseLabel {
  /** Format 2 has more fields. */
  readonly format: 1 | 2;
  readonly fields: Fingerprint;
  /** Its host ports, by port name. */
  readonly ports: Readonly<Record<string, { readonly port: number; readonly protocol: Protocol }>>;
}

/** Reads a container's reuse label. `undefined`: it has none that this release understands. */
export function readReuseLabel(labels: Labels): ReuseLabel | undefined {
  try {
    const label: unknown = JSON.parse(labels[LABEL.reuse] ?? '');
    const known = isPlainObject(label) && (label.format === 1 || label.format === 2);
    return known && isPlainObject(label.fields) && isPlainObject(label.ports)
      ? (label as unknown as ReuseLabel)
      : undefined;
  } catch {
    return undefined;
  }
}
