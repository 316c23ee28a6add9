// Warns when the tests go past our servers, since they may then be writing to a developer's own.
import type { Logger } from '../../internal.js';
import type { Sighting } from './protocol.js';

/** A service with the ports on which it listens inside its containers, and on this machine. */
interface Listening {
  readonly name: string;
  readonly endpoints: readonly { readonly port: number; readonly containerPort: number }[];
}

/** Hears where the workers' apps connect. */
export interface MissWatch {
  readonly usualPorts: readonly number[];
  saw(sighting: Sighting): void;
  /** To be called when all workers have gone. */
  end(): void;
}

/** An app under test listens on these itself. */
const WEB_PORTS = [80, 443, 3000, 8000, 8080];

/** `names` are those of the runner's `env`. */
export function watchMisses(
  services: readonly Listening[],
  names: readonly string[],
  log: Logger,
): MissWatch {
  const ours = services.flatMap(({ endpoints }) => endpoints.map(({ port }) => port));
  const serviceAt = new Map(
    services
      .flatMap(({ name, endpoints }) => endpoints.map((x) => [x.containerPort, name] as const))
      .filter(([port]) => !ours.includes(port) && !WEB_PORTS.includes(port)),
  );
  const advice =
    names.length > 0
      ? `We set ${names.join(', ')}. Give the runner's env each variable that the app reads.`
      : 'We set no variable. Give the runner an env with each variable that the app reads.';
  const reported = new Set<string>();
  let [tested, used] = [false, false];
  return {
    usualPorts: [...serviceAt.keys()],
    saw({ saw: sighting }) {
      if (sighting === 'a test') return void (tested = true);
      if (sighting === 'a use of a copy') return void (used = true);
      const service = serviceAt.get(sighting.usualPort)!;
      if (reported.has(service)) return;
      reported.add(service);
      const what = `The tests went to port ${sighting.usualPort} of this machine, where this service is not, and where a server of your own may be.`;
      log.warn({ service }, `${what} ${advice}`);
    },
    end() {
      if (!tested || used || reported.size > 0 || names.length === 0) return;
      log.warn({}, `No test connected to its copy of a service, so none was reset. ${advice}`);
    },
  };
}
