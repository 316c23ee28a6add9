import { parseReference, withPrefix } from '../../../../algebra/image.js';
import { withoutByteOrderMark } from '../../../../algebra/text.js';
import { directive, expand, instructionsOf, type Instruction } from './instructions.js';

/** An image that a Dockerfile builds on or copies from. */
export interface Base {
  readonly reference: string;
  /** Absent for the build's own platform, and `native` for the engine's. */
  readonly platform?: string;
  /** False when only stages that the target does not need use it. */
  readonly needed: boolean;
}

export interface Dockerfile {
  /** The Dockerfile, with Docker Hub's images sent to the mirror. Every line keeps its number. */
  readonly text: string;
  /** The base images of the stages up to the target. */
  readonly bases: readonly Base[];
  /** The image that the `syntax` directive names. */
  readonly frontend: string | undefined;
  /** The first thing in it that the classic builder does not know. */
  readonly needsBuildKit: string | undefined;
  /** A word that only the engine can fill in, and that may then name one of the contexts. */
  readonly unclear: string | undefined;
}

interface Stage {
  readonly name: string | undefined;
  /** Stages by name or number, and images. */
  readonly uses: { readonly what: string; readonly image: boolean; readonly platform?: string }[];
}

/** Docker's own frontend, whose stable features BuildKit has built in. */
export const isStockFrontend = (reference: string): boolean =>
  /(^|\/)docker\/dockerfile(:(latest|[\d.]+))?$/.test(reference);

interface Reading {
  readonly args: Readonly<Record<string, string>>;
  readonly target?: string;
  readonly prefix?: string;
  /** The image that takes the place of each of these names, be it a stage's or an image's. */
  readonly contexts?: ReadonlyMap<string, string>;
}

/** A name as BuildKit compares it with those of contexts. */
export const contextName = (name: string): string =>
  name.replace(/^docker\.io\/(library\/)?|:latest$/g, '').toLowerCase();

function mayBecome(word: string, name: string): boolean {
  const [start = '', ...rest] = contextName(word).split(/\$\{[^}]*\}|\$\w+/);
  return name.startsWith(start) && name.endsWith(rest.at(-1) ?? '');
}

export function readDockerfile(
  source: string,
  { args, target, prefix, contexts = new Map() }: Reading,
): Dockerfile {
  const original = withoutByteOrderMark(source);
  const instructions = instructionsOf(original);
  const names = new Set(instructions.map(stageName));
  const values = new Map<string, string | undefined>();
  const stages: Stage[] = [];
  let unclear: string | undefined;
  let replacement: string | undefined;

  const pieces = instructions.map((instruction) => {
    const { keyword, words } = instruction;
    let text = instruction.source;
    if (keyword === 'FROM') replacement = contexts.get(stageName(instruction) ?? '');
    if (replacement !== undefined) {
      // A stage with the name of a context is that context, and its steps do not run.
      const gap = text.replace(/[^\n]/g, '');
      if (keyword !== 'FROM') return gap;
      stages.push({ name: stageName(instruction), uses: [{ what: replacement, image: true }] });
      return `FROM ${replacement} AS ${stageName(instruction)}${gap}`;
    }
    const use = (word: string, isStage: (name: string) => boolean, platform?: string): void => {
      const what = expand(word, values);
      if (what === undefined && [...contexts.keys()].some((name) => mayBecome(word, name)))
        unclear ??= word;
      if (!what || what === 'scratch') return;
      const given = contexts.get(contextName(what));
      const image = given !== undefined || !isStage(what.toLowerCase());
      const mirrored = given ?? (image ? withPrefix(what, prefix) : what.toLowerCase());
      stages.at(-1)?.uses.push({ what: mirrored, image, platform });
      if (image && mirrored !== what) text = replaceWord(text, word, mirrored, keyword === 'FROM');
    };
    if (keyword === 'ARG' && stages.length === 0) {
      for (const word of words) {
        const [, name = '', fallback] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
        // An argument whose value is unknown stays a variable, and the engine resolves the images that use it.
        const byDefault =
          fallback === undefined ? values.get(name) : (expand(fallback, values) ?? '$');
        values.set(name, Object.hasOwn(args, name) ? args[name] : byDefault);
      }
    } else if (keyword === 'FROM') {
      const earlier = stages.map(({ name }) => name);
      const flag = words.find((word) => word.startsWith('--platform='))?.split('=')[1];
      const platform = flag?.includes('TARGETPLATFORM')
        ? undefined
        : flag && (expand(flag, values) || 'native');
      stages.push({ name: stageName(instruction), uses: [] });
      use(
        words.find((word) => !word.startsWith('--')) ?? '',
        (name) => earlier.includes(name),
        platform,
      );
    } else if (keyword === 'COPY' || keyword === 'RUN') {
      for (const flag of flagsOf(words)) {
        const from = /^--(?:mount=(?:.*,)?)?from=([^,]+)/.exec(flag)?.[1];
        if (from) use(from, (name) => names.has(name) || /^\d+$/.test(name));
      }
    }
    return text;
  });

  const syntax = directive(original, 'syntax');
  const frontend = syntax && withPrefix(syntax, prefix);
  const text = pieces.join('\n');
  return {
    text: syntax && frontend ? text.replace(syntax, frontend) : text,
    bases: basesOf(stages, target),
    frontend,
    unclear,
    needsBuildKit:
      instructions.map(buildKitFeature).find(Boolean) ??
      (syntax && !isStockFrontend(syntax) ? `# syntax=${syntax}` : undefined),
  };
}

const stageName = ({ keyword, words }: Instruction): string | undefined =>
  keyword === 'FROM' && words.at(-2)?.toUpperCase() === 'AS'
    ? words.at(-1)?.toLowerCase()
    : undefined;

function flagsOf(words: readonly string[]): readonly string[] {
  const end = words.findIndex((word) => !word.startsWith('--'));
  return end < 0 ? words : words.slice(0, end);
}

function replaceWord(source: string, word: string, by: string, alone: boolean): string {
  const quoted = word.replace(/[^\w]/g, '\\$&');
  // Comments may stand between continued lines.
  const place = new RegExp(
    `(?<=${alone ? '\\s' : 'from='})(?<!^\\s*#.*)${quoted}(?=[\\s,\\\\]|$)`,
    'm',
  );
  return source.replace(place, () => by);
}

function basesOf(stages: readonly Stage[], target: string | undefined): Base[] {
  const indexOf = (what: string): number =>
    /^\d+$/.test(what) ? Number(what) : stages.findIndex(({ name }) => name === what);
  const last = target === undefined ? stages.length - 1 : indexOf(target.toLowerCase());
  const needed = new Set([last]);
  for (const index of needed) {
    for (const { what, image } of stages[index]?.uses ?? []) if (!image) needed.add(indexOf(what));
  }
  return stages.flatMap(({ uses }, index) =>
    uses
      .filter(
        ({ what, image }) => image && parseReference(what) && (index <= last || needed.has(index)),
      )
      .map(({ what, platform }) => ({ reference: what, platform, needed: needed.has(index) })),
  );
}

function buildKitFeature({ keyword, words, hasHeredoc }: Instruction): string | undefined {
  if (hasHeredoc) return 'a here-document';
  const variable = /\b(BUILD|TARGET)(PLATFORM|OS|ARCH|VARIANT)\b/.exec(words.join(' '))?.[0];
  if (variable && (keyword === 'FROM' || keyword === 'ARG')) return variable;
  const flags = /^(RUN|COPY|ADD)$/.test(keyword) ? flagsOf(words) : [];
  const flag = flags.find((each) => !/^--(from|chown)=/.test(each));
  return flag && `${keyword} ${flag.split('=')[0]}`;
}
