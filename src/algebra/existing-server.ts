import { fieldsForAnyPlace } from './definition.js';
import { invalid } from './errors.js';
import type { Node } from './node.js';
import type { ExistingServer } from './server-access.js';
import { variablePart } from './variables.js';

/** The variable that points a service at a server that is already there. */
export const serverVariableOf = (service: string): string =>
  `SERVICEBOX_USE_${variablePart(service)}`;

/** The server that a service uses in place of a container, if it uses one. */
export const existingServerOf = ({ definition }: Node): ExistingServer | undefined =>
  definition.kind === 'existingServer' ? definition.server : undefined;

/** Moves a service to the server that its variable names, if it names one. Throws if that cannot work. */
export function onExistingServer(
  node: Node,
  variables: Readonly<Record<string, string | undefined>>,
): Node {
  const { name, definition } = node;
  const variable = serverVariableOf(name);
  const url = variables[variable];
  if (!url) return node;
  const server =
    definition.kind === 'service' && definition.onServer
      ? definition.onServer(url)
      : ['works only for postgres(), mysql(), mariadb(), redis(), valkey() and mongo().'];
  if (!('host' in server)) {
    const problems = server.map((problem) => `Service "${name}": ${variable} ${problem}`);
    throw invalid(problems, name);
  }
  return {
    ...node,
    definition: {
      ...fieldsForAnyPlace(definition),
      server,
      isolate: server.isolate,
      kind: 'existingServer',
      // The driver makes the database, and that shows the server to be ready.
      ready: () => true,
    },
    members: [],
    ports: [{ ...node.ports[0]!, fixed: server.port, existing: true, bind: undefined }],
  };
}
