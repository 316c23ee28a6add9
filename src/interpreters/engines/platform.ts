/** The other names that Docker takes for an architecture. */
const ALIASES = new Map(
  Object.entries({
    x86_64: 'amd64',
    'x86-64': 'amd64',
    aarch64: 'arm64',
    i386: '386',
    armhf: 'arm/v7',
    armel: 'arm/v6',
  }),
);

/** A platform as an image names its own, such as `linux/amd64`. */
export function normalPlatform(platform: string): string {
  const parts = platform.toLowerCase().split('/');
  if (parts.length === 1 && parts[0] !== 'linux') parts.unshift('linux');
  return parts.map((part) => ALIASES.get(part) ?? part).join('/');
}
