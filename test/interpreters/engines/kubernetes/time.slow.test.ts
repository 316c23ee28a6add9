import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { service } from 'servicebox';
import { expect, test } from 'vitest';
import { kubernetesEngine } from '../../../../src/kubernetes.js';
import { testRunner } from '../../../support/harness.js';
import { sh, web } from '../../../support/specs.js';
import { newNamespace, node, objectsIn, OWNER } from './support.js';

const MINUTE = 60_000;

test(
  "a vanished machine's run goes within five minutes, and a live run's idle connection lasts ten",
  async () => {
    const echo = service({
      name: 'echo',
      containers: [{ ...web, command: sh('exec nc -ll -p 8080 -e cat') }],
    });
    const { port } = (await testRunner(kubernetesEngine(), [echo]).setUp()).get(echo).ports.http;
    const socket = connect(port, '127.0.0.1');
    const ask = async (text: string) => (socket.write(text), String(await once(socket, 'data')));
    expect(await ask('before')).toBe('before');
    const idling = sleep(10 * MINUTE);

    // Without a watchdog, a killed process leaves what a machine that has lost its power leaves.
    const { name, kubeconfig } = await newNamespace();
    const owner = node([OWNER, 'unguarded'], { KUBECONFIG: kubeconfig });
    await owner.said(/up at (\S+)/);
    owner.child.kill('SIGKILL');
    const killed = Date.now();
    expect(await objectsIn(name)).toContain('pod/');
    await expect.poll(() => objectsIn(name), { timeout: 5 * MINUTE, interval: 5000 }).toBe('');
    console.log(`The cluster removed the run after ${Math.round((Date.now() - killed) / 1000)} s.`);

    await idling;
    expect(await ask('after')).toBe('after');
    socket.destroy();
  },
  15 * MINUTE,
);
