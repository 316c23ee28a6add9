import type { Endpoint, Protocol } from './ports.js';

/** A name as it appears in a variable: `my-db` becomes `MY_DB`. */
export const variablePart = (name: string): string => name.toUpperCase().replace(/\W/g, '_');

/** An endpoint with what its variables are named after. */
export interface NamedEndpoint extends Endpoint {
  readonly name: string;
  readonly protocol: Protocol;
}

/** Where a service is, from one viewpoint. */
export interface Address {
  readonly name: string;
  readonly host: string;
  /** True for a service that runs on the host, whose port numbers change from run to run. */
  readonly onHost: boolean;
  readonly endpoints: readonly NamedEndpoint[];
}

/** The `<NAME>_HOST` and `<NAME>_HOSTPORT_FOR_<containerPort>` variables of a service. */
export function variablesFor({ name, host, onHost, endpoints }: Address): Record<string, string> {
  const prefix = variablePart(name);
  const variables: Record<string, string> = { [`${prefix}_HOST`]: host };
  const add = (suffix: string | number, endpoint: Endpoint): void => {
    variables[`${prefix}_HOSTPORT_FOR_${suffix}`] = String(endpoint.port);
    if (endpoint.host !== host) variables[`${prefix}_HOST_FOR_${suffix}`] = endpoint.host;
  };
  const tcpFirst = ['tcp', 'udp'].flatMap((p) => endpoints.filter((each) => each.protocol === p));
  const taken = new Map<number, Protocol>();
  for (const endpoint of tcpFirst) {
    const { containerPort, protocol } = endpoint;
    const holder = taken.get(containerPort);
    if (holder === undefined) {
      taken.set(containerPort, protocol);
      add(containerPort, endpoint);
    } else if (holder !== protocol) {
      add(`${containerPort}_UDP`, endpoint);
    }
    if (onHost || holder === protocol) add(variablePart(endpoint.name), endpoint);
  }
  return variables;
}
