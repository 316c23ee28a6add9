const DOMAIN_PART = '[a-zA-Z0-9](?:[a-zA-Z0-9-]*[a-zA-Z0-9])?';
const DOMAIN = new RegExp(
  `^(?:${DOMAIN_PART}(?:\\.${DOMAIN_PART})*|\\[[0-9a-fA-F:]+\\])(?::\\d+)?$`,
);
const PATH_PART = /^[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*$/;
const NAME_TAG_DIGEST = /^(.+?)(?::(\w[\w.-]{0,127}))?(?:@([a-z0-9+._-]+:[0-9a-f]{32,}))?$/;
const HUB = new Set(['docker.io', 'index.docker.io', 'registry-1.docker.io']);

/** The parts of an image reference. */
export interface Reference {
  /** The registry's host and port. Docker Hub has none. */
  readonly registry: string | undefined;
  readonly path: string;
  readonly tag: string | undefined;
  readonly digest: string | undefined;
}

/** Splits an image reference by the grammar of the OCI distribution project, if it follows it. */
export function parseReference(reference: string): Reference | undefined {
  const [, name, tag, digest] = (reference.length <= 512 && NAME_TAG_DIGEST.exec(reference)) || [];
  if (name === undefined) return undefined;
  const parts = name.split('/');
  const domain =
    parts.length > 1 && /[.:A-Z]|^localhost$/.test(parts[0]!) ? parts.shift() : undefined;
  if (domain !== undefined && !DOMAIN.test(domain)) return undefined;
  if (!parts.every((part) => PATH_PART.test(part))) return undefined;
  const registry = domain === undefined || HUB.has(domain) ? undefined : domain;
  return { registry, path: parts.join('/'), tag, digest };
}

/** The major version in an image's tag, as in `postgres:16.4` or `pgvector/pgvector:pg16`. */
export function majorOfImage(reference: string): number | undefined {
  const digits = /:(?:[\w.-]*pg|v)?(\d+)[^/]*$/.exec(reference.replace(/@.*/, ''))?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** True for the id of a local image, which no registry serves. */
export const isImageId = (reference: string): boolean => /^(sha256:)?[0-9a-f]{64}$/.test(reference);

/** Sends a Docker Hub reference to a mirror. Other references stay as they are. */
export function withPrefix(reference: string, prefix: string | undefined): string {
  const parsed = parseReference(reference);
  if (!prefix || !parsed || parsed.registry !== undefined || isImageId(reference)) return reference;
  const { path, tag, digest } = parsed;
  const start = prefix.endsWith('/') ? prefix : `${prefix}/`;
  return start + path + (tag ? `:${tag}` : '') + (digest ? `@${digest}` : '');
}
