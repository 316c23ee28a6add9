import { job, service } from 'servicebox';
import { expect, test } from 'vitest';
import { graphOf } from '../../../src/algebra/graph.js';
import { waitsFor } from '../../../src/interpreters/lifecycle/schedule.js';

const containers = [{ image: 'any' }];
const db = service({ name: 'db', containers });
const cache = service({ name: 'cache', containers });
const migrate = job({ name: 'migrate', dependsOn: [db], container: containers[0] });
const app = service({
  name: 'app',
  containers,
  dependsOn: [migrate, cache],
  waitFor: { cache: 'started' },
});
const graph = graphOf([app]).right;

test.each([
  ['db cache migrate app', 'migrate ready, cache started'],
  ['db cache app', 'db ready, cache started'],
  ['app', ''],
])('where "%s" start, the app waits for "%s"', (starting, expected) => {
  const waits = waitsFor(graph.nodes.get('app'), graph, new Set(starting.split(' ')));
  expect(waits.map(({ name, until }) => `${name} ${until}`).join(', ')).toBe(expected);
});
