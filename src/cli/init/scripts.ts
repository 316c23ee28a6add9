// Reads a script of package.json as steps, and keeps each that might reach a server inside a fence.

/** A script with each of its steps changed. What joins them, such as `&&`, stays. */
export const mapSteps = (script: string, change: (step: string) => string): string =>
  script.replace(/(?:"[^"]*"|'[^']*'|\d?>&\d|[^&|;"'])+/g, (part) => {
    const step = part.trim();
    return step === '' ? part : part.replace(step, () => change(step));
  });

/** The steps of a script. */
export function stepsOf(script: string): string[] {
  const steps: string[] = [];
  mapSteps(script, (each) => String(steps.push(each)));
  return steps;
}

/** The script of the same package that a step runs, if it runs one. */
export function scriptRunBy(step: string, scripts: Record<string, string>): string | undefined {
  const name =
    /^(?:(?:\w+=\S*|cross-env) +)*(?:npm|yarn|pnpm|bun)(?: run)?(?: -s| --silent)? (\S+)/.exec(
      step,
    )?.[1];
  return name !== undefined && Object.hasOwn(scripts, name) ? name : undefined;
}

/** The start of a step that only sets variables, or finds a package's program. */
const LAUNCHER = /^[(\s]*(?:(?:\w+=\S*|cross-env|npx|yarn|bunx|pnpm(?: exec)?) +)*/;

/** Programs that speak to no database, or that have a fence of their own. */
const HARMLESS = new RegExp(
  `^(${[
    'servicebox|docker(-compose)?|podman',
    'cd|echo|printf|exit|true|export|set|sleep|cat|tee|grep|rm|cp|mv|mkdir|chmod|touch|open|rimraf|del|shx',
    'tsc|tsgo|vue-tsc|svelte-check|svelte-kit|tsd|tstyche|babel|swc|esbuild|tsup|tsdown|rollup|webpack',
    'eslint|oxlint|biome|prettier|standard|xo|stylelint|knip|depcheck|publint|attw|codecov|coveralls|tap-\\w+',
    '(vite|nest) build|prisma generate|(nyc|c8) (report|check-coverage)|playwright (install|show-report)',
  ].join('|')})(\\s|\\)|$)`,
);

/** Whether a step, with all the scripts that it runs, reaches no server. `isFenced` knows further steps. */
export function isHarmless(
  step: string,
  scripts: Record<string, string>,
  isFenced: (step: string) => boolean,
): boolean {
  if (isFenced(step) || HARMLESS.test(step.replace(LAUNCHER, ''))) return true;
  const name = scriptRunBy(step, scripts);
  if (name === undefined) return false;
  const { [name]: script, ...others } = scripts;
  return stepsOf(script!).every((each) => isHarmless(each, others, isFenced));
}

/** A step that runs inside a fence, on servers that end with it. */
export const insideFence = (step: string): string =>
  step.replace(/^[(\s]*(?:\w+=\S* +)*/, '$&servicebox run -- ');
