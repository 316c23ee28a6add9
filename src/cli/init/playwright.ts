import { existsSync } from 'node:fs';
import type { WebApp } from './config-text.js';
import { codeFile, type Folder, isCode } from './folder.js';
import type { Plan } from './plan.js';
import { Source } from './source.js';

const FROM = 'servicebox/playwright';
const IMPORT = /^(import|const) \{([^}]*)\} (from |= require\()(['"])@playwright\/test\4\)?;?/m;

/** A shell's line as a program with its variables. */
function appOf(line: string): WebApp {
  const [, assignments, rest] = /^((?:\w+=[\w.:/-]*\s+)*)(.*)$/s.exec(
    line.replace(/^cross-env\s+/, ''),
  )!;
  const env = Object.fromEntries(
    assignments!.split(/\s+/).flatMap((each) => (each ? [each.split('=')] : [])),
  ) as WebApp['env'];
  if (/[&|;<>$"'`*]/.test(rest!)) return { env, command: ['sh', '-c', rest!] };
  const command = rest!.trim().split(/\s+/);
  return {
    env,
    command: existsSync(`node_modules/.bin/${command[0]}`) ? ['npx', ...command] : command,
  };
}

/** Has each file take `test` from us. What else it imports from Playwright stays. */
function redirectImports({ files, read }: Folder, plan: Plan): void {
  for (const path of files.filter(isCode)) {
    const text = read(path);
    const found = IMPORT.exec(text);
    const names = found?.[2]!.split(',').flatMap((each) => each.trim() || []) ?? [];
    const ours = names.filter((name) => /^(test|expect)\b/.test(name));
    if (!found || !ours.some((name) => name.startsWith('test'))) continue;
    const naming = (list: string[]): string =>
      found[0].replace(found[2]!, () => ` ${list.join(', ')} `);
    const others = names.filter((name) => !ours.includes(name));
    const lines = others.length === 0 ? [found[0]] : [naming(ours), naming(others)];
    const changed = lines
      .join(text.includes('\r\n') ? '\r\n' : '\n')
      .replace('@playwright/test', FROM);
    plan.edit(path, { start: found.index, end: found.index + found[0].length, text: changed });
  }
}

/** Sets Playwright up, and returns the app that each worker is to get. */
export function setUpPlaywright(
  folder: Folder,
  plan: Plan,
  named: string | undefined,
  writesConfig: boolean,
): WebApp | undefined {
  const path = named ?? codeFile('playwright.config');
  const source = new Source(path ? folder.read(path) : '');
  const webServer = source.property(source.configObject('webServer'), 'webServer');
  const start = folder.scripts.start
    ? 'npm start'
    : existsSync('server.js')
      ? 'node server.js'
      : undefined;
  const line = webServer ? source.literal(webServer.value.start, 'command') : start;
  const readsPort =
    folder.uses('next', 'nuxt') ||
    folder.files.some(
      (each) => isCode(each) && each !== path && /\bPORT\b/.test(folder.read(each)),
    );
  if (!writesConfig && !webServer) return void redirectImports(folder, plan);
  if (
    !writesConfig ||
    line === undefined ||
    !readsPort ||
    source.property(webServer?.value.start, 'env')
  ) {
    plan.note(
      `For Playwright, add the app to the config as a hostProcess that listens on the port it is given, and its address to "env" as BASE_URL. Then take "webServer" out, and in the tests:\n  import { expect, test } from '${FROM}';`,
    );
    return undefined;
  }
  redirectImports(folder, plan);
  if (webServer) {
    // Left in, it would start one more app, on the developer's own database.
    const end = webServer.end + (/^\s*,/.exec(source.code.slice(webServer.end))?.[0].length ?? 0);
    const old = source.textOf({ start: webServer.start, end }).replaceAll('*/', '* /');
    plan.edit(path!, {
      start: webServer.start,
      end,
      text: `/* servicebox starts the app for each worker. ${old} */`,
    });
  }
  return appOf(line);
}
