// Compose's habits, with SERVICEBOX_ENGINE=kubernetes.
import { expect, test } from 'vitest';
import { newNamespace, objectsIn } from '../interpreters/engines/kubernetes/support.js';
import { BUSYBOX } from '../support/specs.js';
import { CLI, project } from './support.js';

test('up -d, exec, a one-off and down work on a cluster, which refuses the rest by name', async () => {
  const { name, kubeconfig } = await newNamespace();
  const command = ['sh', '-c', 'echo hello >/tmp/index.html; exec httpd -f -h /tmp'];
  const services = {
    web: { image: BUSYBOX, command, ports: ['80'], stop_grace_period: '0s' },
    tests: { image: BUSYBOX, depends_on: ['web'], profiles: ['test'], command: 'wget -qO- web' },
  };
  const { start } = project({ 'compose.yaml': JSON.stringify({ services }) });
  const env = { KUBECONFIG: kubeconfig, COMPOSE: `${process.execPath} ${CLI}` };
  const shell = (line) => start('sh', ['-c', line], env);
  const gives = async (line, status, stdout = expect.any(String), stderr = '') => {
    const result = await shell(line);
    expect(result, result.stderr).toEqual({
      status,
      stdout,
      stderr: expect.stringContaining(stderr),
    });
  };

  await gives('$COMPOSE up -d --wait', 0, undefined, 'forwarded only while');
  await gives(`echo in | $COMPOSE exec -T web sh -c 'cat; exit 7'`, 7, 'in\n');
  await gives(`$COMPOSE exec web printf '\\377' | od -An -tx1`, 0, ' ff\n');
  await gives(`$COMPOSE run --rm tests sh -c 'wget -qO- web; exit 3'`, 3, 'hello\n');
  await gives('$COMPOSE exec -it web sh', 2, '', 'gets no terminal');
  await gives('echo in | $COMPOSE run tests cat', 2, '', 'gets no input');
  await gives('$COMPOSE run -p 80 tests', 2, '', 'publishes no ports');
  await gives('$COMPOSE run -u nobody tests', 1, '', 'user must be a number');
  await gives('$COMPOSE up --exit-code-from tests', 0, 'hello\n');
  await gives('$COMPOSE down -v', 0);
  expect(await objectsIn(name)).toBe('');
}, 400_000);
