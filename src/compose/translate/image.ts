import { isAbsolute } from 'node:path';
import type { Build } from '../../algebra/container.js';
import { mapValues } from '../../algebra/data.js';
import type { ContainerSpec, Image } from '../../index.js';
import { isRemote, type Service } from '../load/schema.js';
import { declared, defined, ifSet, type Subject, subjectOf } from './subject.js';
import { reportUnsupported } from './unsupported.js';

const tagged = (image: string): string => (/:[^/]*$/.test(image) ? image : `${image}:latest`);

/** The service that builds each image name. */
export const buildersOf = (services: Readonly<Record<string, Service>>): Map<string, string> =>
  new Map(
    Object.entries(services).flatMap(([name, { image, build }]) =>
      image && build ? [[tagged(image), name]] : [],
    ),
  );

/** How a project's images are had. */
export interface Building {
  readonly builders: ReadonlyMap<string, string>;
  /** `true` builds even where the image of that name could be had. */
  readonly always: boolean;
}

/** Translates `image`, `build` and `pull_policy`. */
export function imageOf(
  subject: Subject,
  building: Building,
  above: readonly string[] = [],
): Pick<ContainerSpec, 'image' | 'pull'> {
  const { name, service } = subject;
  const { image, build, pull_policy: policy = 'missing' } = service;
  const periodic = /^(daily|weekly|refresh|every_\w+)$/.test(policy);
  const pull = policy === 'always' || policy === 'never' ? policy : undefined;
  if (periodic)
    subject.warn(['pull_policy'], 'is ignored: an image that is present is not pulled again.');
  else if (!pull && !['missing', 'if_not_present', 'build', ''].includes(policy))
    subject.error(['pull_policy'], 'must be always, never, missing or build.');
  if (build) {
    const prefer = building.always || policy === 'build' ? undefined : image || undefined;
    return {
      image: defined({ build: buildOf(subject, building, [...above, name]), prefer }),
      pull,
    };
  }
  // A built image does not get the name, so a service that uses the name shares the build.
  const builder = image && building.builders.get(tagged(image));
  if (builder) return { image: imageOfOther(subject, builder, building, above), pull };
  if (!image) subject.error([], 'needs image or build.');
  return { image: image || 'missing', pull };
}

/** The image of a service that may not be among the chosen ones. */
function imageOfOther(
  { project }: Subject,
  name: string,
  building: Building,
  above: readonly string[],
): Image {
  const { image, build, pull_policy } = project.model.services![name]!;
  reportUnsupported(project, 'service', { build }, ['services', name]);
  return imageOf(subjectOf(name, { image, build, pull_policy }, project), building, above).image;
}

function buildOf(subject: Subject, building: Building, above: readonly string[]): Build {
  const { service, project, error } = subject;
  const {
    context,
    dockerfile,
    dockerfile_inline: inline,
    args = {},
    target,
    network,
  } = service.build!;
  const { additional_contexts = {}, secrets = [], extra_hosts = {} } = service.build!;
  const notLocal = 'cannot be honoured: it is not a local folder. Clone it first.';
  if (isRemote(context ?? '')) error(['build', 'context'], notLocal);

  const contexts = mapValues(additional_contexts, (value, key) => {
    const path = ['build', 'additional_contexts', key];
    const [, kind, rest = ''] = /^(docker-image:\/\/|service:)(.*)/.exec(value) ?? [];
    if (kind === 'service:') {
      if (!Object.hasOwn(project.model.services!, rest))
        return error(path, `there is no service "${rest}".`);
      if (above.includes(rest)) return error(path, 'builds use each other in a cycle.');
      return { image: imageOfOther(subject, rest, building, above) };
    }
    if (kind) return { image: rest };
    return isRemote(value) || !isAbsolute(value) ? error(path, notLocal) : { path: value };
  });
  const granted = secrets.flatMap(({ source, target: id }, index) => {
    const path = ['build', 'secrets', index];
    const definition = declared(subject, 'secrets', source, path);
    if (definition === undefined) return [];
    const { file, environment } = definition;
    const content = environment && project.lookupAt(project.at('secrets', source))(environment);
    if (file === undefined && content === undefined)
      return error(path, 'needs a file, or a variable that is set.') ?? [];
    return [[id || source, file === undefined ? { content } : { from: file }]];
  });
  return defined({
    context,
    dockerfile: dockerfile || undefined,
    inline,
    args: ifSet(defined(mapValues(args, (value) => value ?? undefined))),
    target: target || undefined,
    network: network === 'default' ? undefined : network || undefined,
    extraHosts: ifSet(mapValues(extra_hosts, ([address = '']) => address)),
    contexts: ifSet(defined(contexts)) as Build['contexts'],
    secrets: ifSet(Object.fromEntries(granted)) as Build['secrets'],
  });
}
