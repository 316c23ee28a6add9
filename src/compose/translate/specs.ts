import { job, service as serviceSpec, type Spec } from '../../index.js';
import { graphOf, own, type PortNumbers, type Ready, suggestion } from '../../internal.js';
import { FIELD_KEYS } from '../engine-keys.js';
import type { Project } from '../load/project.js';
import type { Service } from '../load/schema.js';
import { settingsOf } from './container.js';
import { readinessOf } from './health.js';
import { buildersOf, imageOf } from './image.js';
import { linkAliases, networkingOf } from './networks.js';
import { portsOf } from './ports.js';
import { defined, ifSet, subjectOf } from './subject.js';
import { reportUnsupportedKeys } from './unsupported.js';

/** What the user adds to the files. */
export interface Wishes {
  readonly portNames: Readonly<Record<string, PortNumbers>>;
  readonly autoPorts: boolean;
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
  const builders = buildersOf(model.services ?? {});
  const aliases = linkAliases(services.values());

  const specs = new Map<string, Spec>();
  for (const [name, service] of services) {
    const subject = subjectOf(name, service, project);
    reportUnsupportedKeys(subject);
    const isJob = jobs.has(name) || service['x-servicebox']?.job === true;
    if (isJob) jobs.add(name);
    const portNames = own(wishes.portNames, name) ?? {};
    const ports = portsOf(subject, portNames, wishes.autoPorts, isJob);
    const container = defined({
      ...imageOf(subject, builders),
      ...settingsOf(subject),
      ...networkingOf(subject, aliases.get(name)),
    });
    const dependsOn = Object.keys(service.depends_on ?? {}).flatMap(
      (each) => specs.get(each) ?? [],
    );
    const started = dependsOn.filter((each) => !waitsFor(service, each.name, jobs.has(each.name)));
    const graph = defined({
      name,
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
      const containers = [defined({ ...container, ports: ifSet(ports) })];
      const ready = check ?? readinessOf(subject, signs);
      specs.set(name, serviceSpec(defined({ ...graph, containers, ready: ready as never })));
    }
  }
  reportSpecProblems(project, [...specs.values()]);
  report.check();
  return specs;
}

// A service with a restart policy may count on crashing until its dependencies are up. Nothing
// restarts it here, so it waits for them instead.
function waitsFor(service: Service, dependency: string, isJob: boolean): boolean {
  const { condition = 'service_started' } = service.depends_on![dependency]!;
  const policy = service.deploy?.restart_policy?.condition ?? service.restart;
  return condition !== 'service_started' || (!isJob && !['no', 'none'].includes(policy || 'no'));
}

const KEY_OF_FIELD: Readonly<Record<string, string>> = {
  ...Object.fromEntries(Object.entries(FIELD_KEYS).map(([key, field]) => [field, key])),
  env: 'environment',
  mounts: 'volumes',
  extraHosts: 'extra_hosts',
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
    } else if (problem.startsWith('Host port')) {
      const cure = "Change one, or pass ports: 'auto'.";
      report.error(at('services', name, 'ports'), problem.replace(/Leave .*/, cure));
    } else {
      report.error(at('services', name), problem.replace(/^Service "[^"]*": /, ''));
    }
  }
}
