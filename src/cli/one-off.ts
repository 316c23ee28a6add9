import { randomBytes } from 'node:crypto';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { mapValues } from '../algebra/data.js';
import { messageOf } from '../algebra/errors.js';
import type { Member, Node } from '../algebra/node.js';
import { splitWords } from '../compose/load/command.js';
import type {
  Connection,
  ContainerRequest,
  PortBinding,
  Variation,
} from '../contracts/command-line.js';
import { runHooks } from '../contracts/command-line.js';
import { job, type Mount, type Spec } from '../index.js';
import { sleep } from '../interpreters/system/clock.js';
import { defaultLogger } from '../interpreters/system/log.js';
import { type Arguments, UsageError } from './arguments.js';
import { commandOf, streamsOf, untilEnded, variablesOf, wantsTty } from './terminal.js';

/**
 * A container of a service that runs once, joined to this process. A set-up makes it like any job,
 * with its image, files, networks and volumes, but does not start it. So the services stay up
 * whatever its status, and the app's lock is free while it runs.
 */
export interface OneOff {
  readonly spec: Spec;
  /** What the set-up needs to know of it. */
  readonly variation: Variation;
  /** Runs it after the set-up and before the teardown. An abort stops it. Resolves with its status. */
  run(signal: AbortSignal): Promise<number>;
}

/** Describes a one-off container of a service, as the flags of `run` change it. */
export function newOneOff(given: Arguments, node: Node): OneOff {
  const member = node.members.find(({ alias }) => alias === node.name);
  if (member === undefined)
    throw new UsageError(`"${node.name}" runs on the host, so it has no container to run.`);
  const name = `${node.name.slice(0, 45)}-run-${randomBytes(4).toString('hex')}`;
  const change = changeOf(given, member);
  let made: { connection: Connection; id: string } | undefined;

  return {
    spec: specOf(given, node, member, name),
    variation: {
      oneOff: {
        job: name,
        change,
        onCreated: (connection, id) => void (made = { connection, id }),
      },
    },
    run: (signal) => runJoined(given, made!.connection, made!.id, member, signal),
  };
}

function specOf(given: Arguments, node: Node, { definition }: Member, name: string): Spec {
  const { dependsOn, waitFor, dependencyVariables } = node.definition;
  const { networks, aliases, mounts = [] } = definition;
  const added = (given.volume ?? []).map(mountOf);
  const targetOf = (mount: Mount): string => ('tmpfs' in mount ? mount.tmpfs : mount.to);
  const named = given['use-aliases'];
  const container = {
    ...definition,
    name: undefined,
    ports: undefined,
    restart: undefined,
    postStart: undefined,
    preStop: undefined,
    user: given.user ?? definition.user,
    workingDir: given.workdir ?? definition.workingDir,
    mounts: [...mounts.filter((old) => !added.map(targetOf).includes(targetOf(old))), ...added],
    // The service's own container may be running, with these names and addresses.
    aliases: named ? aliases : undefined,
    networks: named
      ? networks
      : networks && mapValues(networks, ({ aliases: _, addresses: __, ...network }) => network),
  };
  // A container cannot do without those whose namespaces it shares.
  const graph = given['no-deps'] && !definition.shares ? {} : { dependsOn, waitFor };
  return job({ name, ...graph, dependencyVariables, container } as never) as Spec;
}

function mountOf(text: string): Mount {
  const [, source = '', to = '', mode] = /^(.+):(\/[^:]*)(?::(r[ow]))?$/.exec(text)!;
  const readOnly = mode === 'ro';
  if (/^\w[\w.-]*$/.test(source)) return { volume: source, to, readOnly };
  return { from: resolve(source.replace(/^~(?=$|\/)/, homedir)), to, readOnly };
}

/** What the flags change in the request for the container. */
function changeOf(
  given: Arguments,
  member: Member,
): (request: ContainerRequest, connection: Connection) => ContainerRequest {
  const command = commandOf(given);
  const entrypoint =
    given.entrypoint === undefined ? undefined : splitWords(given.entrypoint)?.words;
  if (given.entrypoint !== undefined && entrypoint === undefined)
    throw new UsageError('--entrypoint has an open quote or a bare parenthesis.');
  const input = given.interactive !== false;
  return ({ settings, ...request }, { info, terminal }) => ({
    ...request,
    env: { ...request.env, ...variablesOf(given) },
    // As in Compose, another entrypoint drops the service's command.
    command: command.length > 0 ? command : entrypoint ? undefined : request.command,
    entrypoint: entrypoint ?? request.entrypoint,
    ports: portsOf(given, member, info.bind),
    networks: request.networks.map((each) =>
      given['use-aliases'] ? { ...each, aliases: [...each.aliases, member.alias] } : each,
    ),
    settings: {
      ...settings,
      createOptions: terminal
        ? {
            ...settings.createOptions,
            Tty: wantsTty(given),
            OpenStdin: input,
            StdinOnce: input,
            AttachStdin: input,
          }
        : settings.createOptions,
    },
  });
}

/** For a host port of 0, the engine picks a free one. */
const portsOf = (given: Arguments, { ports }: Member, usual: string): PortBinding[] => [
  ...(given['service-ports'] ? ports : []).map(({ fixed = 0, bind = usual, ...port }) => ({
    containerPort: port.containerPort!,
    protocol: port.protocol,
    localhost: port.localhost,
    hostPort: fixed,
    bind,
  })),
  ...(given.publish ?? []).map((text): PortBinding => {
    const [port, host = '', bind = usual] = text.split('/')[0]!.split(':').reverse();
    const protocol = text.endsWith('/udp') ? 'udp' : 'tcp';
    return { containerPort: Number(port), hostPort: Number(host), bind, protocol };
  }),
];

async function runJoined(
  given: Arguments,
  connection: Connection,
  id: string,
  member: Member,
  interrupt: AbortSignal,
): Promise<number> {
  const over = new AbortController();
  const { signal } = over;
  const streams = streamsOf(given);
  const warn = (error: unknown): void => {
    if (!signal.aborted) defaultLogger().warn({ service: member.alias }, messageOf(error));
  };
  const { stopTimeout = 10_000 } = member.definition;
  const stop = (): void => void connection.stop(id, stopTimeout).catch(warn);
  // A pending `wait` does not keep the process alive.
  sleep(Infinity, signal).catch(() => {});
  try {
    const terminal = await connection.terminal?.(id, { ...streams, signal });
    terminal?.ended.catch(() => {});
    await connection.start(id);
    if (interrupt.aborted) stop();
    interrupt.addEventListener('abort', stop, { signal });
    process.stdout.once('error', stop);
    runHooks(connection, id, member, 'postStart', signal).catch(warn);
    if (terminal) await untilEnded(terminal, streams.tty);
    else await connection.logs(id, { follow: true }, (text) => void process.stdout.write(text));
    return (await connection.wait(id, signal)).exitCode;
  } finally {
    over.abort();
  }
}
