// Each COMPOSE_* variable is followed, or named in a warning.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, imported, serviceWith } from './support.js';

const names = ({ specs }) => specs.map(({ name }) => name);
const other = 'services: { b: { image: x }, c: { image: x, profiles: [more] } }';

test('COMPOSE_FILE, its separator and COMPOSE_PROFILES choose the services', async () => {
  const project = await imported({
    'compose.yaml': 'not read',
    'a.yaml': serviceWith(),
    'b.yaml': other,
    '.env': 'COMPOSE_FILE=a.yaml+b.yaml\nCOMPOSE_PATH_SEPARATOR=+\nCOMPOSE_PROFILES=more',
  });
  expect([names(project), project.warnings]).toEqual([['a', 'b', 'c'], []]);
});

test.each([
  [() => ({}), 'usual'],
  [() => ({ COMPOSE_DISABLE_ENV_FILE: 'true' }), 'nobody'],
  [(folder) => ({ COMPOSE_ENV_FILES: `${join(folder, '1')},${join(folder, '2')}` }), 'second'],
])('the variables that choose env files: %#', async (envIn, user) => {
  const env = envIn(folderWith({ 1: 'WHO=first', 2: 'WHO=second' }));
  const files = { 'compose.yaml': serviceWith('user: ${WHO:-nobody}'), '.env': 'WHO=usual' };
  const { container, warnings } = await imported(files, { env });
  expect([container('a').user, warnings]).toEqual([user, []]);
});

test('any other is named, unless a file uses it', async () => {
  const { warnings } = await imported(
    {
      'compose.yaml': serviceWith('user: $COMPOSE_USER'),
      '.env': 'COMPOSE_USER=me\nCOMPOSE_ENV_FILES=too-late',
    },
    { env: { COMPOSE_PARALLEL_LIMIT: 1 } },
  );
  expect(warnings).toEqual([
    'compose.yaml: COMPOSE_PARALLEL_LIMIT is ignored.',
    '.env: COMPOSE_ENV_FILES is ignored.',
  ]);
});
