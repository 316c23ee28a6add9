import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FORMAT, LABEL } from '../../../src/interpreters/engines/labels.js';
import { currentOwner } from '../../../src/interpreters/system/processes/owner.js';
import { removeAll, sweep } from '../../../src/interpreters/crash-cleanup/sweep.js';
import { newApp } from './children.js';
import { connection, resourcesOf, silent } from './engine.js';

const dead = `${currentOwner().split(':')[0]}:${spawnSync('true').pid}:1`;

async function plant(app: string, kinds: Record<string, object>) {
  const prefix = randomUUID();
  const orphan = { [LABEL.app]: app, [LABEL.format]: FORMAT, [LABEL.owner]: dead };
  for (const [name, labels] of Object.entries(kinds)) {
    await connection.createVolume(`${prefix}_${name}`, { ...orphan, ...labels });
  }
  onTestFinished(async () => void (await removeAll(connection, await resourcesOf(app))));
}
const names = (resources) => resources.map(({ name }) => name.split('_')[1]).sort();

test('a sweep takes only what is provably an orphan of its own app', async () => {
  const [app, other] = [newApp(), newApp()];
  await plant(other, { neighbour: {} });
  await plant(app, {
    orphan: {},
    lock: { [LABEL.lock]: randomUUID() },
    'half.starting': { [LABEL.reuse]: '1' },
    alive: { [LABEL.owner]: currentOwner() },
    elsewhere: { [LABEL.owner]: '0123456789abcdef:1:1' },
    kept: { [LABEL.reuse]: '1' },
    newer: { [LABEL.format]: '2' },
    ownerless: { [LABEL.owner]: '' },
  });
  expect(names(await sweep(connection, app, silent))).toEqual(['half.starting', 'lock', 'orphan']);
  expect(names(await resourcesOf(app))).toEqual([
    'alive',
    'elsewhere',
    'kept',
    'newer',
    'ownerless',
  ]);
  expect(names(await resourcesOf(other))).toEqual(['neighbour']);
});

test('a sweep goes on past a failure, reports it, and never rejects', async () => {
  const app = newApp();
  await plant(app, { stuck: {}, loose: {} });
  const refuse = () => Promise.reject(new Error('in use'));
  const remove = (type, id) => (id.endsWith('stuck') ? refuse() : connection.remove(type, id));
  const warn = vi.fn();
  expect(names(await sweep({ ...connection, remove }, app, { ...silent, warn }))).toEqual([
    'loose',
  ]);
  expect(warn.mock.calls).toEqual([[{}, expect.stringMatching(/volume \S+stuck: in use/)]]);
  expect(await sweep({ ...connection, list: refuse }, app, silent)).toEqual([]);
});
