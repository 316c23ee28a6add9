import type { CheckDefinition, TcpOptions } from '../../algebra/checks.js';
import { failure, hidePasswords } from '../../algebra/errors.js';
import type { HookContext } from '../../algebra/hooks.js';
import { memberNamed } from '../../algebra/node.js';
import { scaled, sleep } from '../system/clock.js';
import type { Listeners } from '../engines/engine.js';
import { callHook, type Instance, type Unit } from '../run/instance.js';
import { askHttp } from './http.js';
import { awaitLines } from './output.js';
import { FinalAnswer, type Probe, READY_TIMEOUT } from './poll.js';
import { settledProbe } from './settled.js';
import { converse } from './tcp.js';

/** A check that is not made of others. */
export type SingleCheck = Exclude<CheckDefinition, { kind: 'all' }>;

/** How long a port proxy may take to drop a connection that leads nowhere. */
const PROXY_HOLD = 250;
/** How long a service with nothing to probe must keep running, so that a crash at start is seen. */
const SETTLE = 250;
/** The shortest wait between probes that go through the engine. */
const ENGINE_PACE = 50;

/** The unit that a check looks at. */
function unitOf({ node, units }: Instance, check: SingleCheck): Unit {
  if ('port' in check) {
    const { alias } = node.ports.find(({ name }) => name === check.port)!;
    return units.find((unit) => unit.alias === alias)!;
  }
  const member =
    'container' in check.options ? memberNamed(node, check.options.container) : undefined;
  return units.find((unit) => unit.alias === member?.alias) ?? units[0]!;
}

/** The probe that carries a check out. */
export async function probeFor(
  instance: Instance,
  check: SingleCheck,
  report: (text: string) => void,
): Promise<Probe> {
  const unit = unitOf(instance, check);
  const probe = await builtInProbe(instance, unit, check, report);
  return check.kind === 'check' ? probe : throughEngine(unit, probe);
}

/** A container's built-in checks go through its engine. */
async function throughEngine({ container }: Unit, probe: Probe): Promise<Probe> {
  if (container === undefined) return probe;
  const connection = await container.connection();
  return {
    ...probe,
    attempt: (signal) => connection.probe(container.id, () => probe.attempt(signal)),
  };
}

/** The probes of a service without `ready`. */
export async function defaultProbes(instance: Instance): Promise<Probe[]> {
  const each = instance.units.map(async (unit): Promise<Probe[]> => {
    const health = await healthProbe(unit);
    const ports = instance.node.ports.filter((p) => p.alias === unit.alias && p.protocol === 'tcp');
    const running: Probe = {
      description: 'that it keeps running',
      async attempt(signal) {
        await sleep(unit.wait ? scaled(SETTLE) : 0, signal);
        // Some engines are slow to report an exit.
        const state = await (await unit.container?.connection())?.inspect(unit.container!.id);
        if (state?.status === 'exited') throw new Error('It has stopped.');
      },
    };
    const listening = ports.map(({ name }) => tcpProbe(instance, unit, name, {}));
    const probes = health ? [health] : listening.length > 0 ? listening : [running];
    return Promise.all(probes.map((probe) => throughEngine(unit, probe)));
  });
  return (await Promise.all(each)).flat();
}

async function builtInProbe(
  instance: Instance,
  unit: Unit,
  check: SingleCheck,
  report: (text: string) => void,
): Promise<Probe> {
  switch (check.kind) {
    case 'tcp':
      return tcpProbe(instance, unit, check.port, check.options);
    case 'http': {
      const endpoint = instance.view.resolved.ports[check.port]!;
      const { method = 'GET', path = '/' } = check.options;
      return {
        // The URL's query is left out, since it may hold a token.
        description: `${method} ${path.split('?')[0]} on port "${check.port}" (${endpoint.containerPort})`,
        attempt: (signal) => askHttp(endpoint, check.options, signal),
        diagnose: diagnosis(unit, endpoint.containerPort),
      };
    }
    case 'log': {
      const {
        pattern,
        options: { times = 1 },
      } = check;
      const shown = typeof pattern === 'string' ? JSON.stringify(pattern) : String(pattern);
      const onCount = (count: number): void => report(`${count} of ${times} lines have matched.`);
      return {
        description: `output that matches ${shown}${times > 1 ? ` ${times} times` : ''}`,
        timing: { attemptTimeout: Infinity },
        pace: ENGINE_PACE,
        attempt: (signal) => awaitLines(unit, { pattern, times }, signal, onCount),
      };
    }
    case 'exec':
      return {
        // Only the program is named, since its arguments may hold a password.
        description: `the command ${check.command[0]}`,
        pace: ENGINE_PACE,
        async attempt(signal) {
          const { exitCode, stdout, stderr } = await unit.exec(check.command.map(String), {
            signal,
          });
          if (exitCode !== 0)
            throw new Error(
              `Exit code ${exitCode}. ${hidePasswords(stdout + stderr).slice(-1000)}`.trim(),
            );
        },
      };
    case 'healthy':
      return (await healthProbe(unit)) ?? noHealthCheck(instance);
    case 'settled': {
      const ports = instance.node.ports.filter(
        (p) => p.alias === unit.alias && p.protocol === 'tcp',
      );
      const rank = ({ name }: { name: string }): number => (name === check.options.port ? 0 : 1);
      const listening = ports
        .sort((a, b) => rank(a) - rank(b))
        .map(({ name }) => tcpProbe(instance, unit, name, {}));
      return (
        (await healthProbe(unit, true)) ?? settledProbe(instance, unit, listening, check.options)
      );
    }
    case 'check':
      return {
        description: 'its ready function',
        async attempt(signal) {
          const result = await callHook(
            check.run as (context: HookContext) => unknown,
            instance,
            signal,
          );
          if (result === false) throw new Error('It returned false.');
        },
      };
  }
}

function tcpProbe(instance: Instance, unit: Unit, port: string, options: TcpOptions): Probe {
  const endpoint = { ...instance.view.resolved.ports[port]! };
  const { containerPort } = endpoint;
  const bare = options.expect === undefined;
  return {
    description: `${bare ? 'a listener' : 'a reply'} on port "${port}" (${containerPort})`,
    port,
    async attempt(signal) {
      const inside = bare ? await findListeners(unit, containerPort) : undefined;
      const deaf = whyDeaf(inside, containerPort);
      if (deaf) throw deaf;
      const hold = unit.container && inside === undefined ? PROXY_HOLD : 0;
      await converse(endpoint, options, hold, signal).catch((error: NodeJS.ErrnoException) => {
        // A server that accepts a connection and then hangs up counts as listening.
        if (!bare || hold > 0 || error.syscall === 'connect') throw error;
      });
    },
    diagnose: diagnosis(unit, containerPort),
  };
}

const findListeners = async ({ container }: Unit, port: number): Promise<Listeners | undefined> =>
  (await container?.connection())?.listeners(container!.id, port);

function whyDeaf(inside: Listeners | undefined, port: number): Error | undefined {
  if (inside === undefined || inside.open.includes(port)) return undefined;
  if (inside.loopback.includes(port)) {
    return new Error(
      `Port ${port} listens only on the container's loopback. Make it listen on 0.0.0.0.`,
    );
  }
  const instead = inside.open.length > 0 ? ` It listens on ${inside.open.join(', ')}.` : '';
  return new Error(`Nothing listens on port ${port} inside the container.${instead}`);
}

/** A port proxy turns every cause into a reset connection. The engine may know the real one. */
const diagnosis = (unit: Unit, port: number) => async (): Promise<Error | undefined> =>
  whyDeaf(await findListeners(unit, port), port);

/** With `trustsVerdict`, a container that the engine calls unhealthy gets no further chance. */
async function healthProbe({ container }: Unit, trustsVerdict = false): Promise<Probe | undefined> {
  const connection = await container?.connection();
  const declared = container && (await connection?.inspect(container.id))?.health;
  if (!connection || !declared) return undefined;
  return {
    description: 'its health check',
    timing: { timeout: Math.max(READY_TIMEOUT, declared.patience + 5_000) },
    pace: ENGINE_PACE,
    async attempt() {
      const { health, exit } =
        (await connection.inspect(container.id, { checkHealth: true })) ?? {};
      if (health?.status === 'healthy') return;
      const final = trustsVerdict && health?.status === 'unhealthy' && exit === undefined;
      throw new (final ? FinalAnswer : Error)(
        `It is ${health?.status ?? 'gone'}. ${hidePasswords(health?.output ?? '').slice(-1000)}`.trim(),
      );
    },
  };
}

const noHealthCheck = ({ node }: Instance): Probe => ({
  description: 'its health check',
  attempt: () =>
    Promise.reject(
      failure(
        'INVALID_SPEC',
        `Service "${node.name}" uses ready.healthy(), but has no health check.`,
        {
          service: node.name,
          hint: 'Give its container a healthcheck, or use another ready check.',
        },
      ),
    ),
});
