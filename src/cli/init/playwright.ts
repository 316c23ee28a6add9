import { existsSync } from 'node:fs';
import type { Node } from '@babel/types';
import type { WebApp } from './config-text.js';
import { isCode, type Project } from './folder.js';
import { oneWorkerEdits } from './one-worker.js';
import { commandsOf } from './package-manager.js';
import type { Plan } from './plan.js';
import { type Edit, insert, moduleLoadedBy, replace, Source } from './source.js';
import { webAppFor } from './web-app.js';

const FROM = 'servicebox/playwright';
const THEIRS = '@playwright/test';
const ADVICE = `For Playwright, add the app to the config as a hostProcess that listens on the port it is given, and its address to "env" as BASE_URL. Then take "webServer" out, and in the tests:\n  import { expect, test } from '${FROM}';`;

/** The names that a statement takes out of a module. */
function namesIn(statement: Node): Node[] {
  if (statement.type === 'ImportDeclaration') return statement.specifiers;
  const pattern = statement.type === 'VariableDeclaration' && statement.declarations[0]?.id;
  return pattern && pattern.type === 'ObjectPattern' ? pattern.properties : [];
}

/** Has a statement take `test` and `expect` from us. What else it takes from Playwright stays. */
function redirect(source: Source, statement: Node): Edit[] {
  const module = moduleLoadedBy(statement);
  if (module?.type !== 'StringLiteral' || module.value !== THEIRS) return [];
  const names = namesIn(statement);
  const isOurs = (name: Node): boolean =>
    name.type !== 'ImportDefaultSpecifier' && /^(test|expect)\b/.test(source.textOf(name));
  const ours = names.filter(isOurs).map((each) => source.textOf(each));
  if (!ours.some((name) => name.startsWith('test'))) return [];
  const ourModule = source.textOf(module).replace(THEIRS, FROM);
  if (names.every(isOurs)) return [replace(module, ourModule)];
  const list = `{ ${ours.join(', ')} }`;
  const line =
    statement.type === 'ImportDeclaration'
      ? `import ${list} from ${ourModule}`
      : `const ${list} = require(${ourModule})`;
  const end = source.textOf(statement).endsWith(';') ? ';' : '';
  return [
    insert(statement.start!, line + end + source.lineEnd),
    ...names.filter(isOurs).map((each) => source.remove(each)),
  ];
}

function redirectImports({ files, read }: Project, plan: Plan): void {
  for (const path of files.filter((each) => isCode(each) && read(each).includes(THEIRS))) {
    const source = new Source(path, read(path));
    const advice = `In ${path}, take test and expect from '${FROM}'.`;
    if (!source.parses) plan.leaveToUser(advice);
    const edits = source.statements.flatMap((each) => redirect(source, each));
    plan.edit(path, edits, advice);
  }
}

/** A `webServer`'s command. Of two, the one for CI may count on a build that a workflow has made. */
function commandOf(source: Source, webServer: Node): string | undefined {
  const command = source.value(webServer, 'command');
  if (command?.type !== 'ConditionalExpression') return source.literalOf(command);
  const both = [command.alternate, command.consequent].map((each) => source.literalOf(each));
  return both.find((line) => line && /\bdev\b/.test(line)) ?? both[0];
}

/** Sets Playwright up, and returns the app that each worker is to get. */
export function setUpPlaywright(
  project: Project,
  plan: Plan,
  path: string | undefined,
  { writesConfig, isParallel }: { readonly writesConfig: boolean; readonly isParallel: boolean },
): WebApp | undefined {
  const { scripts, files, read } = project;
  const source = new Source(path ?? '', path ? read(path) : '');
  const webServer = source.property(source.configObject(), 'webServer');
  const usual = existsSync('server.js') ? 'node server.js' : undefined;
  const start = scripts.start ? commandsOf(project).script('start').join(' ') : usual;
  const line = webServer ? commandOf(source, webServer.value) : start;
  const app = line === undefined ? undefined : webAppFor(project, line);
  const readsPort =
    app?.endsWithPort ||
    project.uses('next', 'nuxt') ||
    files.some((each) => isCode(each) && each !== path && /\bPORT\b/.test(read(each)));
  if (!writesConfig && !webServer) return void redirectImports(project, plan);
  // One that was not found would start the app outside the fence.
  const isHidden = !webServer && /\bwebServer\s*[:,]/.test(source.text);
  const hasOwnEnv = source.property(webServer?.value, 'env') !== undefined;
  if (!writesConfig || app === undefined || !readsPort || hasOwnEnv || isHidden)
    return void plan.leaveToUser(ADVICE);
  redirectImports(project, plan);
  const edits = isParallel ? oneWorkerEdits(source) : [];
  if (webServer) {
    // Left in, it would start one more app, on the developer's own database.
    const { end } = source.remove(webServer);
    const old = source.text.slice(webServer.start!, end).replaceAll('*/', '* /');
    const text = `/* servicebox starts the app for each worker. ${old} */`;
    edits.push({ start: webServer.start!, end, text });
  }
  if (path) plan.edit(path, edits, ADVICE);
  return app;
}
