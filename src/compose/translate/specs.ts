import { groupBy, own } from '../../algebra/data.js';
import { graphOf } from '../../algebra/graph.js';
import type { Ready } from '../../algebra/hooks.js';
import type { PortNumbers } from '../../algebra/ports.js';
import { suggestion } from '../../algebra/suggestion.js';
import { type Check, job, ready, service as serviceSpec, type Spec } from '../../index.js';
import { FIELD_KEYS } from '../engine-keys.js';
import type { Project } from '../load/project.js';
import { settingsOf } from './container.js';
import { readinessOf } from './health.js';
import { buildersOf, imageOf } from './image.js';
import { lifecycleOf } from './lifecycle.js';
import { linkAliases, networkingOf } from './networks.js';
import { portsOf, type Publishing } from './ports.js';
import { withPrivateData } from './private-data.js';
import { serverFields, serverOf, type ServerOptions } from './servers.js';
import { defined, ifSet, replicasOf, subjectOf } from './subject.js';
import { reportUnsupported } from './unsupported.js';

/** What the user adds to the files. */
export interface Wishes {
  readonly portNames: Readonly<Record<string, PortNumbers>>;
  readonly autoPorts: boolean;
  readonly bind: string;
  readonly build: boolean;
  readonly servers: Readonly<Record<string, ServerOptions | undefined>>;
  readonly jobs: readonly string[];
  readonly ready: Readonly<Record<string, Ready<PortNumbers, unknown> | undefined>>;
}

/** The specs of a project's chosen services, dependencies first. Throws all problems at once. */
export function specsOf(project: Project, wishes: Wishes): Map<string, Spec> {
  const { model, services, report } = project;
  const known = Object.keys(model.services ?? {});
  for (const [option, names] of Object.entries({
    jobs: wishes.jobs,
    ready: Object.keys(wishes.ready),
    servers: Object.keys(wishes.servers),
  })) {
    for (const name of names.filter((each) => !Object.hasOwn(model.services ?? {}, each))) {
      const problem = `the option "${option}" names the unknown service "${name}".`;
      report.error(
        { file: project.at().file },
        `${problem} ${suggestion(name, known, 'services')}`,
      );
    }
  }

  const edges = [...services.values()].flatMap(({ depends_on = {} }) => Object.entries(depends_on));
  const awaited = (condition: string): string[] =>
    edges.filter(([, edge]) => edge.condition === condition).map(([name]) => name);
  const healthy = new Set(awaited('service_healthy'));
  const jobs = new Set([...awaited('service_completed_successfully'), ...wishes.jobs]);
  const awaiters = groupBy(edges, ([name]) => name);
  const building = { builders: buildersOf(model.services ?? {}), always: wishes.build };
  const publishing: Publishing = { auto: wishes.autoPorts, bind: wishes.bind, claimed: [] };
  const aliases = linkAliases(services.values());

  const specs = new Map<string, Spec>();
  for (const [name, given] of services) {
    const serverOptions = own(wishes.servers, name);
    const service = serverOptions
      ? withPrivateData(subjectOf(name, given, project), serverOptions.basedOn)
      : given;
    const subject = subjectOf(name, service, project);
    reportUnsupported(project, 'service', service, ['services', name]);
    const isJob = jobs.has(name) || service['x-servicebox']?.job === true;
    if (isJob) jobs.add(name);
    const container = defined({
      ...imageOf(subject, building),
      ...settingsOf(subject),
      ...lifecycleOf(subject, isJob),
      ...networkingOf(subject, aliases.get(name)),
    });
    const server = serverOptions && serverOf(subject, container, serverOptions);
    const named = own(wishes.portNames, name) ?? {};
    const unnamed = server && !Object.values(named).includes(server.port);
    const portNames = unnamed ? { ...named, [server.kind]: server.port } : named;
    const ports = portsOf(subject, portNames, publishing, isJob);
    const dependsOn = Object.keys(service.depends_on ?? {}).flatMap(
      (each) => specs.get(each) ?? [],
    );
    const started = dependsOn.filter(
      (each) =>
        (service.depends_on![each.name]!.condition ?? 'service_started') === 'service_started',
    );
    const graph = defined({
      name,
      dependencyVariables: false,
      optional: awaiters.get(name)?.every(([, edge]) => edge.required === false) || undefined,
      replicas: replicasOf(service) > 1 ? replicasOf(service) : undefined,
      dependsOn: ifSet(dependsOn),
      waitFor: ifSet(Object.fromEntries(started.map((each) => [each.name, 'started' as const]))),
    });
    const check = own(wishes.ready, name);
    if (isJob) {
      if (healthy.has(name)) subject.error([], 'runs to its end, so it cannot be service_healthy.');
      if (check)
        subject.error([], 'is a job, which is ready when it ends. Remove it from "ready".');
      specs.set(name, job({ ...graph, container }));
    } else {
      const signs = { ports, named: Object.keys(portNames), mustBeHealthy: healthy.has(name) };
      const containers = [
        defined({
          ...container,
          ports: ifSet(ports),
          ...(server?.command && { command: server.command }),
        }),
      ];
      const fields = server ? serverFields(server, ports, serverOptions, container) : undefined;
      // A dependant that waits for a server's health check gets that too.
      const implied = fields && !signs.mustBeHealthy ? fields.ready : readinessOf(subject, signs);
      const both =
        fields && signs.mustBeHealthy
          ? ready.all(implied as Check, fields.ready as Check)
          : implied;
      specs.set(
        name,
        serviceSpec(defined({ ...graph, ...fields, containers, ready: (check ?? both) as never })),
      );
    }
  }
  reportSpecProblems(project, [...specs.values()]);
  report.check();
  return specs;
}

const KEY_OF_FIELD: Readonly<Record<string, string>> = {
  ...Object.fromEntries(Object.entries(FIELD_KEYS).map(([key, field]) => [field, key])),
  env: 'environment',
  mounts: 'volumes',
  extraHosts: 'extra_hosts',
  postStart: 'post_start',
  preStop: 'pre_stop',
  'image.build': 'build',
};

/** Has the specs validated now, so that what they refuse is reported with its file and line too. */
function reportSpecProblems({ at, report }: Project, specs: readonly Spec[]): void {
  const graph = graphOf(specs);
  for (const problem of graph._tag === 'Left' ? (graph.left.problems ?? []) : []) {
    const [, name = ''] = /"([^"]*)"/.exec(problem) ?? [];
    const [, field, rest] =
      /^Service "[^"]*": container(?:s\[0\])?\.(image\.build|\w+)\S* (.*)/s.exec(problem) ?? [];
    if (field !== undefined) {
      report.error(at('services', name, own(KEY_OF_FIELD, field) ?? field), rest!);
    } else {
      report.error(at('services', name), problem.replace(/^Service "[^"]*": /, ''));
    }
  }
}
