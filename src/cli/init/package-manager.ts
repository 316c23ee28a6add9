// Makes commands for the project's own package manager, since another may refuse the project.
import { existsSync } from 'node:fs';
import type { Folder, Project } from './folder.js';

const LOCK_FILES = {
  pnpm: ['pnpm-lock.yaml', 'pnpm-workspace.yaml'],
  yarn: ['yarn.lock', '.yarnrc.yml'],
  bun: ['bun.lock', 'bun.lockb'],
};
const DECLARED = /"packageManager"\s*:\s*(?:\[\s*)?(?:\{[^}]*"name"\s*:\s*)?"(npm|pnpm|yarn|bun)\b/;

type Manager = 'npm' | keyof typeof LOCK_FILES;

/** The commands that run something in one package. */
export interface Commands {
  script(name: string): string[];
  /** A program of one of its dependencies, started by the manager. */
  launched(...words: string[]): string[];
  /** The same for a migration command, which finds the project's programs by itself. */
  program(...words: string[]): string[];
}

function managerOf({ root, read }: Project): Manager {
  const declared = DECLARED.exec(read(`${root}/package.json`))?.[1];
  const locked = Object.entries(LOCK_FILES).find(([, names]) =>
    names.some((name) => existsSync(`${root}/${name}`)),
  );
  return (declared ?? locked?.[0] ?? 'npm') as Manager;
}

/** The commands for the project itself, or for one of its siblings. */
export function commandsOf(project: Project, { path, manifest }: Folder = project): Commands {
  const manager = managerOf(project);
  const place = {
    npm: ['--workspace', manifest.name ?? path],
    pnpm: ['--dir', path],
    yarn: ['--cwd', path],
    bun: [`--cwd=${path}`],
  }[manager];
  const start = [manager, ...(path === '.' ? [] : place)];
  function launched(...words: string[]): string[] {
    if (manager !== 'npm') return [...start, manager === 'pnpm' ? 'exec' : 'run', ...words];
    return path === '.' ? ['npx', ...words] : [...start, 'exec', '--', ...words];
  }
  const isAtHand = (program = ''): boolean =>
    manager !== 'npm' && path === '.' && existsSync(`node_modules/.bin/${program}`);
  return {
    script: (name) => [...start, 'run', name],
    launched,
    program: (...words) => (isAtHand(words[0]) ? words : launched(...words)),
  };
}
