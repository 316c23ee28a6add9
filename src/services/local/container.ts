// Reads from a service's container what its local program needs, and what only a container can give.
import { majorOfImage, parseReference } from '../../algebra/image.js';
import type { Extra, LocalServer, OnLocal } from '../../algebra/local-server.js';
import type { ContainerSpec } from '../../index.js';

/** What a server makes of its container. */
export interface ContainerRules {
  /** The image of a spec that names none, which asks for no version. */
  readonly usualImage?: string | undefined;
  /** The paths of the images that a local program can stand for, in any registry. */
  readonly images?: RegExp;
  /** The programs with which its command may start. */
  readonly programs: RegExp;
  /** The variables that its local form honours in its own way, or can do without. */
  readonly variables: RegExp;
  /** Variables that it can do without where they have such a value. */
  readonly harmless?: Readonly<Record<string, RegExp>>;
  /** The paths of the files that the service itself gives the container. */
  readonly ownFiles?: readonly string[];
  /** The words that the service itself puts before the server's flags, in place of its program. */
  readonly ownCommand?: readonly string[];
  /** The problems of flags that are harmless only in a container. */
  readonly unsafeFlags?: (args: readonly string[]) => string[];
}

/** These point a server at a folder, a file or an address, which would be those of this machine. */
const NAMES_A_PATH =
  /(^|=)(\/|\.\.?\/|~)|\.(conf|cnf)$|^(--)?(listen_addresses|bind([-_]address|_ip(_all)?)?)(=|$)|^-[hDi]$/;

/** Where a container's files go. A function that needs more than its own address gives an unknown path. */
function targetsOf(files: NonNullable<ContainerSpec['files']>): string[] {
  const published = new Proxy({}, { get: () => ({ host: '127.0.0.1', port: 1 }) });
  try {
    const all =
      typeof files === 'function'
        ? files({ alias: 'local', published } as Parameters<typeof files>[0])
        : files;
    return all.map(({ to }) => to);
  } catch {
    return [''];
  }
}

/** Nothing tells what another image adds to the server. */
const unknownContents = (image: string): Extra => ({
  what: `whatever ${image} adds to the plain server`,
  advice: "Use a container engine, or name the server's own image.",
  isIn: async () => false,
});

/** Makes the function that gives a service's local form. `build` gets the server's flags, and its image. */
export const localForm =
  (
    rules: ContainerRules,
    build: (
      args: readonly string[],
      image: string,
    ) => Omit<LocalServer, 'major' | 'env' | 'settings'> & { readonly settings: object },
  ): OnLocal =>
  (container) => {
    const {
      image,
      command = [],
      env = {},
      files = [],
      mounts = [],
      entrypoint,
      postStart,
      createOptions,
    } = container as ContainerSpec;
    const isOwn = (path: string): boolean => rules.ownFiles?.includes(path) ?? false;
    const words =
      typeof command === 'function'
        ? ['a function']
        : command.map(String).filter((word) => !isOwn(word));
    const own = rules.ownCommand?.every((word, n) => word === words[n]) && rules.ownCommand.length;
    const args = words.slice(own || (rules.programs.test(words[0] ?? '') ? 1 : 0));
    const variables = Object.entries(
      typeof env === 'function' ? { '(a function)': '' } : env,
    ).filter(([, value]) => value !== undefined);
    const foreign = variables
      .filter(([name, value]) => !rules.harmless?.[name]?.test(String(value)))
      .map(([name]) => name)
      .filter((name) => name !== 'TZ' && !rules.variables.test(name));
    const binds = (createOptions?.HostConfig as { Binds?: unknown } | undefined)?.Binds;
    const hasFiles = targetsOf(files).some((to) => !isOwn(to));
    const problems = [
      typeof image !== 'string' && 'image is built. Name a version, or leave it out.',
      (hasFiles || binds || mounts.some((each) => 'from' in each)) &&
        'files or mounts put files into it. Give SQL as migrations.',
      (entrypoint || postStart || /^[^-]/.test(args[0] ?? '')) &&
        'its entrypoint, command or postStart runs another program. Use args and init.',
      ...args.map(
        (word) =>
          NAMES_A_PATH.test(word) &&
          `args has "${word}", a path or an address in the container. Leave it out.`,
      ),
      ...(rules.unsafeFlags?.(args) ?? []),
      foreign.length > 0 &&
        `env has ${foreign.join(', ')}, which only its image reads. Use the service's options.`,
    ].filter((problem) => typeof problem === 'string');
    if (problems.length > 0) return problems;
    const zone = Object.fromEntries(
      variables.filter(([name]) => name === 'TZ').map(([name, value]) => [name, String(value)]),
    );
    const reference = String(image);
    const server = build(args, reference);
    const isKnown = rules.images?.test(parseReference(reference)?.path ?? '') ?? true;
    return {
      ...server,
      extras: isKnown ? server.extras : [unknownContents(reference)],
      major: image === rules.usualImage ? undefined : majorOfImage(reference),
      env: zone,
      settings: { ...server.settings, args, zone },
    };
  };

/** A login as the spec gives it. Without a password, a local server gets a secret one. */
export interface LocalLogin {
  readonly user: string;
  readonly password: string | undefined;
  readonly database: string;
}
