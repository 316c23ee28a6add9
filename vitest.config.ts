import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string) => fileURLToPath(new URL(`src/${path}`, import.meta.url));
const skipped = ['**/node_modules/**', '**/fixtures/**', 'test/vendor/**', 'test/examples/**'];

export default defineConfig({
  resolve: { alias: [{ find: /^servicebox$/, replacement: source('index.ts') }] },
  test: {
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 3,
    env: { SERVICEBOX_LOG: process.env.SERVICEBOX_LOG ?? 'silent' },
    // A file's name says where it belongs. `npm test` runs the first two projects, and
    // `npm run test:integration` the next two.
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [
            ...skipped,
            '**/*.{smoke,process,engine,lab,cluster,slow,runners,local}.test.ts',
          ],
        },
      },
      // One real path through each main part.
      {
        extends: true,
        test: { name: 'smoke', include: ['test/**/*.smoke.test.ts'], exclude: skipped },
      },
      // These need no engine, but start test runners or compilers.
      {
        extends: true,
        test: { name: 'process', include: ['test/**/*.process.test.ts'], exclude: skipped },
      },
      // These need any engine.
      {
        extends: true,
        test: { name: 'engine', include: ['test/**/*.engine.test.ts'], exclude: skipped },
      },
      // These need root and scripts/with-engine: they set up daemons, registries and namespaces.
      {
        extends: true,
        test: { name: 'lab', include: ['test/**/*.lab.test.ts'], exclude: skipped },
      },
      // These need scripts/with-engine kubernetes.
      {
        extends: true,
        test: {
          name: 'cluster',
          include: ['test/**/*.cluster.test.ts', 'test/conformance/*.engine.test.ts'],
          exclude: skipped,
        },
      },
      {
        extends: true,
        test: { name: 'cluster-slow', include: ['test/**/kubernetes/*.slow.test.ts'] },
      },
      // These need the programs of Postgres, MariaDB and Redis on this machine.
      { extends: true, test: { name: 'local', include: ['test/**/*.local.test.ts'] } },
      // These need the old test runners that scripts/test-runners installs.
      { extends: true, test: { name: 'runners', include: ['test/**/*.runners.test.ts'] } },
      // These need the projects that scripts/with-examples installs.
      { extends: true, test: { name: 'examples', include: ['test/examples/*.test.ts'] } },
    ],
  },
});
