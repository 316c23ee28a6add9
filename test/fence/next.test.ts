import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configForInstance } from '../../src/fence/frameworks/next.js';

const experimental = { isrFlushToDisk: true, other: 1 };
const inMemory = { isrFlushToDisk: false, other: 1 };
const own = join('out', 'cache', 'servicebox', 'web-2');

test.each([
  ['production-build', { distDir: 'out' }, { distDir: 'out', experimental }],
  ['production-server', { distDir: 'out' }, { distDir: 'out', experimental: inMemory }],
  ['development-server', { distDir: 'out' }, { distDir: own, experimental: inMemory }],
  [
    'development-server',
    { distDir: 'out/dev', distDirRoot: 'out' },
    { distDir: join(own, 'dev'), distDirRoot: own, experimental: inMemory },
  ],
])("an instance's config in phase-%s, from %j", (phase, folders, expected) =>
  expect(configForInstance({ ...folders, experimental }, `phase-${phase}`, 'web-2')).toEqual(
    expected,
  ),
);
