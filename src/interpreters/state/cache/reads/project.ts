import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** The checkout around a folder. Without one, the outermost package, as a workspace's root is. */
export function projectRoot(folder = process.cwd()): string {
  const above = [folder];
  for (let at = folder; dirname(at) !== at; at = dirname(at)) above.push(dirname(at));
  const has = (name: string) => (each: string) => existsSync(join(each, name));
  return above.find(has('.git')) ?? above.reverse().find(has('package.json')) ?? folder;
}
