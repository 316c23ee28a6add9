import { own } from './data.js';

/** What shapes a container, field by field. A value that starts with `#` is a hash of the real one. */
export type Fingerprint = Readonly<Record<string, string>>;

/** One line for each field that differs. Hashed values, which may be secrets, are never shown. */
export function diff(before: Fingerprint, after: Fingerprint): string[] {
  return Object.keys({ ...before, ...after })
    .sort()
    .flatMap((field) => {
      const was = own(before, field);
      const is = own(after, field);
      if (was === is) return [];
      const hidden = [was, is].some((value) => value?.startsWith('#'));
      if (was === undefined) return `${field}: added${hidden ? '' : ` (${is})`}`;
      if (is === undefined) return `${field}: removed`;
      return hidden ? `${field}: changed` : `${field}: ${was} -> ${is}`;
    });
}
