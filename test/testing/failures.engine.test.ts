import { expect, onTestFinished, test } from 'vitest';
import { uniqueApp } from '../support/harness.js';
import { failureTests } from './failures.js';
import { project } from './project.js';

failureTests('', [
  ['vitest', 'postgres', 'database'],
  ['jest', 'mariadb', 'database'],
  ['mocha', 'postgres', 'server'],
  ['node:test', 'postgres', 'database'],
]);

test.each([
  ['vitest', 'vitest run --globals'],
  ['jest', 'jest'],
  ['mocha', 'node node_modules/mocha/bin/mocha.js a.test.js'],
  ['node-test', 'node --test a.test.js'],
])(
  'with keepOnFailure, forAll of servicebox/%s keeps the services of the suite that failed',
  async (name, command) => {
    const app = uniqueApp();
    const load = (from: string) =>
      name === 'vitest' ? `await import('${from}')` : `require('${from}')`;
    const own = project({
      'a.test.js': `const { runner } = ${load('servicebox')}, { redis } = ${load('servicebox/services')}, { forAll } = ${load(`servicebox/${name}`)};
      ${name === 'node-test' ? `const { describe, it } = require('node:test');` : ''}
      const logger = { debug() {}, info() {}, warn: ({ service }, text) => console.log(service, text) };
      for (const name of ['good', 'bad']) describe(name, () => {
        forAll(runner({ app: '${app}', keepOnFailure: true, logger, services: [redis({ name })] }));
        it('one', () => { if (name === 'bad') throw new Error('no'); });
        it('two', () => {});
      });`,
    });
    onTestFinished(
      async () =>
        void (await own.run(`node node_modules/servicebox/dist/cli.js prune --app ${app}`)),
    );
    expect((await own.run(command, 1)).match(/\w+ kept as/g)).toEqual(['bad kept as']);
  },
);
