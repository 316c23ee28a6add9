// Compiles this folder with both compilers. Each marked line must fail, and no other.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/harness.js';

const here = fileURLToPath(new URL('.', import.meta.url));
const root = join(here, '../..');
const programs = readdirSync(here).filter((name) => /(?<!\.test)\.ts$/.test(name));

/** Compiles against the built declarations, as a user's project does. */
function compile(compiler: string, files: Record<string, string>, ...flags: string[]) {
  const folder = tempFolder();
  const compilerOptions = {
    strict: true,
    noUncheckedIndexedAccess: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'nodenext',
    target: 'es2022',
    types: ['node'],
    paths: { servicebox: [`${root}/dist/index.d.ts`], 'servicebox/*': [`${root}/dist/*.d.ts`] },
  };
  const all = {
    ...files,
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  };
  for (const [name, text] of Object.entries(all)) writeFileSync(join(folder, name), text);
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  const tsc = join(root, 'node_modules', compiler, 'bin/tsc');
  const options = { cwd: folder, encoding: 'utf8' } as const;
  return spawnSync(process.execPath, [tsc, '--pretty', 'false', ...flags], options);
}

describe.each(['typescript', 'typescript-7'])('%s', (compiler) => {
  const sources = programs.map((name) => [name, readFileSync(join(here, name), 'utf8')] as const);

  test('accepts what is right, and rejects each mistake in readable words', () => {
    const unmarked = sources.map(([name, text]) => [name, text.replaceAll('@ts-expect-error', '')]);
    const { stdout } = compile(compiler, Object.fromEntries(unmarked));
    const errors = stdout.split(/^(?=\S)/m);
    const marks = sources.flatMap(([name, text]) =>
      text.split('\n').flatMap((line, index) => {
        const fragment = /^\s*\/\/ @ts-expect-error:? ?(.*)/.exec(line)?.[1];
        return fragment === undefined ? [] : { at: `${name}(${index + 2},`, fragment };
      }),
    );
    expect(marks.length).toBeGreaterThan(20);
    for (const { at, fragment } of marks)
      expect.soft(errors.filter((e) => e.startsWith(at)).join(''), at).toMatch(fragment || /./);
    expect(errors.filter((error) => !marks.some(({ at }) => error.startsWith(at)))).toEqual([]);
  });
});

test('the work of checking a graph of 50 services stays small', () => {
  const specs = Array.from({ length: 50 }, (_, i) => {
    const needs = [i - 1, i - 7].filter((n) => n >= 0).map((n) => `s${n}`);
    return `const s${i} = service({
      name: 's${i}',
      dependsOn: [${needs}],
      containers: [{
        image: 'x',
        ports: { http: ${8000 + i} },
        env: ({ deps }) => ({ ${needs.map((name) => `${name}: deps.${name}.url`)} }),
      }],
      provides: ({ ports }) => ({ url: ports.http.host }),
      ready: ready.http('http'),
    });`;
  });
  const program = `import { ready, runner, service } from 'servicebox';
    ${specs.join('\n')}
    const registry = await runner({ app: 'a', services: [s49] }).setUp();
    export const url: string = registry.get('s0').url;
    // @ts-expect-error
    registry.locationFor('s0', 8001);`;
  const { status, stdout } = compile('typescript', { 'big.ts': program }, '--diagnostics');
  expect(status, stdout).toBe(0);
  expect(Number(/Instantiations:\s+(\d+)/.exec(stdout)![1])).toBeLessThan(150_000);
});
