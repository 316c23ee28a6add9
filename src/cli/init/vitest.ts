import { codeFile, type Folder } from './folder.js';
import type { Plan } from './plan.js';
import { type Edit, insert, Source } from './source.js';

const FROM = 'servicebox/vitest/config';
const NEW_CONFIG = `import { servicebox } from '${FROM}';
import { defineConfig } from 'vitest/config';

export default defineConfig({ plugins: [servicebox()] });
`;

/** Adds the plugin to the object that opens at an offset, if that can be done without losing others. */
function addPlugin(source: Source, open: number): Edit[] | undefined {
  const own = source.property(open, 'plugins');
  if (own && source.code[own.value.start] === '[' && source.code[own.value.end - 1] === ']')
    return [source.append(own.value.start, 'servicebox()')];
  if (own) {
    const key = own.value.start === own.start ? 'plugins: ' : '';
    return [insert(own.value.start, `${key}[...(`), insert(own.value.end, '), servicebox()]')];
  }
  let inherited = '';
  for (const { start, end } of source.itemsAt(open)) {
    if (!source.code.startsWith('...', start)) continue;
    const spread = source.resolve({ start: start + 3, end });
    if (source.code[spread.start] !== '{') return undefined;
    if (source.property(spread.start, 'plugins'))
      inherited = `${source.textOf({ start, end })}.plugins, `;
  }
  return [source.append(open, `plugins: [${inherited}servicebox()]`)];
}

/** The objects that need the plugin: the config's own, or those of its projects that test a server. */
function targetsIn(source: Source, root: number): number[] {
  const testOf = (open: number): number | undefined => source.property(open, 'test')?.value.start;
  const list =
    source.property(testOf(root), 'projects') ?? source.property(testOf(root), 'workspace');
  if (list === undefined) return [root];
  const inline = source
    .itemsAt(list.value.start)
    .flatMap(({ start }) => (source.code[start] === '{' ? start : []));
  const onNode = inline.filter(
    (open) =>
      !source.property(testOf(open), 'browser') &&
      (source.literal(testOf(open), 'environment') ?? 'node') === 'node',
  );
  const named = onNode.filter((open) =>
    /server|api|db|database|integ|e2e|backend/i.test(source.literal(testOf(open), 'name') ?? ''),
  );
  return named.length > 0 ? named : onNode;
}

/** Adds the plugin to a Vitest config: the one that a script names, or the usual one. */
export function setUpVitest({ read }: Folder, plan: Plan, named: string | undefined): void {
  const path = named ?? codeFile('vitest.config', 'vite.config');
  if (path === undefined) return plan.create('vitest.config.mts', NEW_CONFIG);
  const source = new Source(read(path));
  if (source.text.includes(FROM)) return;
  const root = source.configObject('test');
  const edits =
    root === undefined ? [] : targetsIn(source, root).map((open) => addPlugin(source, open));
  if (edits.length > 0 && edits.every((each) => each !== undefined))
    plan.edit(path, source.importing('servicebox', FROM), ...edits.flat());
  else
    plan.note(
      `Add these to ${path}, or to each of its projects that needs the services:\n  import { servicebox } from '${FROM}';\n  plugins: [servicebox()],`,
    );
}
