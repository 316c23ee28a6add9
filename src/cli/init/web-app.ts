// Turns the line with which Playwright starts one app into a host process, of which there will be several.
import { existsSync } from 'node:fs';
import type { WebApp } from './config-text.js';
import type { Project } from './folder.js';
import { commandsOf } from './package-manager.js';
import { isHarmless, scriptRunBy } from './scripts.js';

const IS_BUILD = /^[^"']*\bbuild(:\S+)?( +-\S+)*$/;
const VITE = /(^|\s)(vite( (dev|serve|preview))?|react-router dev)( +-.*)?$/;
/** Such a flag wins over `PORT`, and the last one counts. */
const NEXT_WITH_PORT = /(^|\s)next (dev|start) (.* )?(-p|--port)[= ]/;

/** Unlike `stepsOf`, it splits only at `&&`, so that the steps can be joined again. */
const chainOf = (line: string): string[] => line.split(/\s*&&\s*/);

/** The steps of a line, with those of each script that it runs. */
function allSteps(line: string, scripts: Record<string, string>): string[] {
  return chainOf(line).flatMap((step) => {
    const name = scriptRunBy(step, scripts);
    if (name === undefined) return step;
    const { [name]: script, ...others } = scripts;
    const added = step.split(` ${name} `)[1]?.replace(/^-- /, '');
    return allSteps(added ? `${script} ${added}` : script!, others);
  });
}

/** The steps that build, with those before them that reach no server. Any other is needed for each database. */
function buildSteps({ scripts }: Project, steps: readonly string[]): string[] {
  // Such a step would be missing for the others.
  if (steps.some((step) => /^(cd|export)\s/.test(step))) return [];
  const last = steps.slice(0, -1).findLastIndex((step) => IS_BUILD.test(step));
  return steps
    .slice(0, last + 1)
    .filter((step) => IS_BUILD.test(step) || isHarmless(step, scripts, () => false));
}

function commandFor(project: Project, steps: readonly string[]): string[] {
  const line = steps.join(' && ');
  const words = line.split(/\s+/);
  if (/[&|;<>$"'`*]/.test(line) || words[0]!.includes('=')) return ['sh', '-c', line];
  const isOfPackage = existsSync(`node_modules/.bin/${words[0]}`);
  return isOfPackage ? commandsOf(project).launched(...words) : words;
}

/** The flags before the port, for a server that does not take it from `PORT`. */
function portFlagsFor(server: string): string[] | undefined {
  if (VITE.test(server)) return ['--host', '127.0.0.1', '--strictPort', '--port'];
  return NEXT_WITH_PORT.test(server) ? ['--port'] : undefined;
}

/** A shell's line as a program with its variables. What builds is taken apart, so that it runs once. */
export function webAppFor(project: Project, line: string): WebApp {
  const [, assignments, rest] = /^((?:\w+=[\w.:/-]*\s+)*)(.*)$/s.exec(
    line.trim().replace(/^cross-env\s+/, ''),
  )!;
  const env = Object.fromEntries(
    assignments!.split(/\s+/).flatMap((each) => (each ? [each.split('=')] : [])),
  ) as WebApp['env'];

  const own = chainOf(rest!);
  const expanded = allSteps(rest!, project.scripts);
  const hasInnerBuild =
    buildSteps(project, own).length === 0 && buildSteps(project, expanded).length > 0;
  const steps = hasInnerBuild ? expanded : own;
  const builds = buildSteps(project, steps);
  const serving = steps.filter((step) => !builds.includes(step));
  const build = builds.length > 0 ? commandFor(project, builds) : undefined;

  const flags = portFlagsFor(expanded.at(-1)!);
  if (flags === undefined) return { env, build, command: commandFor(project, serving) };
  const server = serving.pop()!;
  const needsDashes = /(^|\s)npm\s/.test(server) && !server.includes(' -- ');
  const last = [server, ...(needsDashes ? ['--'] : []), ...flags].join(' ');
  const command = commandFor(project, [...serving, last]);
  // A shell calls the word after its line $0.
  if (command[0] === 'sh') command[2] += ' $0';
  return { env, build, command, endsWithPort: true };
}
