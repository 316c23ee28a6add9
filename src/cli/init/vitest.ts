import type { Node, ObjectExpression } from '@babel/types';
import type { Folder } from './folder.js';
import { oneWorkerEdits } from './one-worker.js';
import type { Plan } from './plan.js';
import { type Edit, Source, surround } from './source.js';

const FROM = 'servicebox/vitest/config';
const NEW_CONFIG = `import { servicebox } from '${FROM}';
import { defineConfig } from 'vitest/config';

export default defineConfig({ plugins: [servicebox()] });
`;

/** Adds the plugin to an object, if all its plugins are in sight. */
function addPlugin(source: Source, config: ObjectExpression): Edit | undefined {
  if (config.properties.some(({ type }) => type === 'SpreadElement')) return undefined;
  const own = source.property(config, 'plugins')?.value;
  if (own === undefined) return source.append(config, 'plugins: [servicebox()]');
  return own.type === 'ArrayExpression' ? source.append(own, 'servicebox()') : undefined;
}

/** Of a list of projects, those that test a server. */
function serverProjects(source: Source, list: Node): Node[] {
  const items = list.type === 'ArrayExpression' ? list.elements.flatMap((each) => each ?? []) : [];
  const testOf = (item: Node): Node | undefined => source.value(source.configObject(item), 'test');
  const onNode = items.filter(
    (item) =>
      source.configObject(item) &&
      !source.property(testOf(item), 'browser') &&
      (source.literal(testOf(item), 'environment') ?? 'node') === 'node',
  );
  const named = onNode.filter((item) =>
    /server|api|db|database|integ|e2e|backend/i.test(source.literal(testOf(item), 'name') ?? ''),
  );
  return named.length > 0 ? named : onNode;
}

/** Gives each config the plugin: in its list, or else through a call around it, whatever it is. */
function pluginEdits(source: Source, configs: readonly Node[]): Edit[] {
  const inLists = configs.map((each) => {
    const object = source.configObject(each);
    return object && addPlugin(source, object);
  });
  if (inLists.every((each) => each !== undefined))
    return [source.importing('servicebox', FROM), ...inLists];
  const calls = configs.flatMap((each) => surround(each, 'withServicebox(', ')'));
  return [source.importing('withServicebox', FROM), ...calls];
}

/** Adds the plugin to a Vitest config, or makes one. */
export function setUpVitest(
  { read }: Folder,
  plan: Plan,
  path: string | undefined,
  isParallel: boolean,
): void {
  if (path === undefined) return plan.create('vitest.config.mts', NEW_CONFIG);
  const source = new Source(path, read(path));
  if (source.text.includes(FROM)) return;
  const advice = `Add these to ${path}, or to each of its projects that needs the services:\n  import { servicebox } from '${FROM}';\n  plugins: [servicebox()],`;
  const test = source.value(source.configObject(), 'test');
  const projects = source.value(test, 'projects') ?? source.value(test, 'workspace');
  const configs = projects ? serverProjects(source, projects) : [source.exported() ?? []].flat();
  if (configs.length === 0) return plan.leaveToUser(advice);
  const lifted = isParallel ? oneWorkerEdits(source) : [];
  plan.edit(path, [...pluginEdits(source, configs), ...lifted], advice);
}
