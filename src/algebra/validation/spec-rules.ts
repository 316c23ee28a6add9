import { isPlainObject, own } from '../data.js';
import { definitionOf, READY_MADE_FORMAT } from '../definition.js';
import { isSpec, type Kind, type Spec } from '../spec.js';
import { check } from './check-rules.js';
import { command, container, env, jobContainerFields, portOptions } from './container-rules.js';
import * as is from './rules.js';

/** A spec. Its own fields are checked when the walk of the graph reaches it. */
export const specReference: is.Rule = (value, at) => {
  if (isSpec(value)) return [];
  return [`${at} must be a spec, not ${is.describe(value, true)}. ${cureFor(value)}`.trimEnd()];
};

function cureFor(value: unknown): string {
  if (value === undefined) return 'Do two modules import each other?';
  if (typeof value === 'function') return 'Call it, as in postgres().';
  if (typeof value === 'string') return 'Pass the spec itself, not its name.';
  if (Array.isArray(value)) return 'Spread the list with "...".';
  return isPlainObject(value) ? 'Wrap it in service(…).' : '';
}

const graphFields = {
  servicebox: is.anything,
  kind: is.anything,
  name: is.required(is.name),
  dependsOn: is.list(specReference),
  waitFor: is.record(is.name, is.oneOf('ready', 'started')),
  dependencyVariables: is.flag,
  optional: is.flag,
};

const replicas = is.integer('a whole number from 1 to 1000', 1, 1000);

const keyPart = is.depending((value) =>
  typeof value === 'string' ? is.anything : is.fields({ path: is.required(is.path) }),
);

const runningFields = {
  ...graphFields,
  provides: is.callback,
  speaks: is.anything,
  isShared: is.flag,
  readyMade: is.anything,
  ready: is.wired(check),
  init: is.depending((value) =>
    typeof value === 'function'
      ? (_, at) => [`${at} must be an object. Write init: { run: async () => … }.`]
      : is.fields({
          run: is.required(is.callback),
          key: is.list(keyPart),
          repeatable: is.flag,
          timeout: is.duration,
          parts: is.anything,
        }),
  ),
  isolate: is.fields({
    prepare: is.callback,
    open: is.required(is.callback),
    ahead: is.flag,
    servers: is.anything,
    asServer: is.anything,
    prefersServer: is.flag,
    timeout: is.duration,
  }),
};

const hostPorts = is.list(
  is.depending((value) =>
    isPlainObject(value)
      ? is.fields({
          name: is.required(is.name),
          ...portOptions,
          existing: is.flag,
          ...(value.existing === true && { host: is.required(is.port) }),
        })
      : is.name,
  ),
);

const kinds: Record<Kind, is.Rule> = {
  service: is.fields({
    ...runningFields,
    containers: is.required(is.list(container, { min: 1 })),
    state: is.oneOf('files', 'memory'),
    tuning: is.anything,
    closeLoopback: is.callback,
    onLocal: is.callback,
    onServer: is.callback,
    withOptions: is.callback,
    onDisk: is.anything,
    replicas,
  }),
  job: is.fields({
    ...graphFields,
    container: is.required(is.fields(jobContainerFields)),
    replicas,
    timeout: is.duration,
  }),
  hostProcess: is.fields({
    ...runningFields,
    ports: hostPorts,
    command: is.required(is.wired(command(1))),
    env: is.wired(env),
    workingDir: is.path,
    stopTimeout: is.delay,
    build: command(1),
    reset: is.must(
      "'restart' or a function",
      (value) => value === 'restart' || typeof value === 'function',
    ),
  }),
  inProcess: is.fields({
    ...runningFields,
    ports: hostPorts,
    start: is.required(is.callback),
    timeout: is.duration,
  }),
};

/** How a problem names the service that has it. */
export const subject = (name: unknown): string =>
  typeof name === 'string' ? `Service "${name}":` : 'A service without a name:';

/** The problems of one spec's fields, each taken on its own. */
export function fieldProblems(spec: Spec): string[] {
  const { readyMade, onServer } = definitionOf(spec);
  if ((readyMade ?? onServer) !== undefined && readyMade !== READY_MADE_FORMAT) {
    const advice = 'Make servicebox a peer dependency of the package that exports it.';
    return [`${subject(spec.name)} it is a ready-made service of another servicebox. ${advice}`];
  }
  const rule = own<is.Rule>(kinds, spec.kind);
  if (rule !== undefined && spec.servicebox === 1) return rule(spec, subject(spec.name));
  return [`${subject(spec.name)} a newer servicebox made this spec. Upgrade this copy.`];
}
