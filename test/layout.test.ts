import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

test('no file of the source imports itself through others, even for types', () => {
  const root = fileURLToPath(new URL('../src', import.meta.url));
  const files = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((x) =>
    x.endsWith('.ts'),
  );
  const importsOf = (file: string) =>
    [...readFileSync(join(root, file), 'utf8').matchAll(/ from '(\.[^']+)\.js';$/gm)].map(
      ([, path]) => `${join(dirname(file), path!)}.ts`,
    );
  const imports = new Map(files.map((file) => [file, importsOf(file)]));
  const inCircles = files.filter((file) => {
    const reached = new Set(imports.get(file));
    for (const each of reached) for (const next of imports.get(each)!) reached.add(next);
    return reached.has(file);
  });
  expect(files.length).toBeGreaterThan(100);
  expect(inCircles).toEqual([]);
});
