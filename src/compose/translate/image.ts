import type { ContainerSpec, Image } from '../../index.js';
import { mapValues } from '../../internal.js';
import { isRemote, type Service } from '../load/schema.js';
import { defined, ifSet, type Subject, subjectOf } from './subject.js';
import { reportUnsupported } from './unsupported.js';

const tagged = (image: string): string => (/:[^/]*$/.test(image) ? image : `${image}:latest`);

/** The service that builds each image name. */
export const buildersOf = (services: Readonly<Record<string, Service>>): Map<string, string> =>
  new Map(
    Object.entries(services).flatMap(([name, { image, build }]) =>
      image && build ? [[tagged(image), name]] : [],
    ),
  );

/** Translates `image`, `build` and `pull_policy`. */
export function imageOf(
  subject: Subject,
  builders: ReadonlyMap<string, string>,
): Pick<ContainerSpec, 'image' | 'pull'> {
  const { project, service } = subject;
  const { image, build, pull_policy: policy = 'missing' } = service;
  if (build) {
    if (image) subject.warn(['image'], 'is not pulled or tagged: the service runs what it builds.');
    return { image: built(subject) };
  }
  // A built image does not get the name, so a service that uses the name shares the build.
  const builder = image && builders.get(tagged(image));
  if (builder) {
    const { build } = project.model.services![builder]!;
    reportUnsupported(project, 'service', { build }, ['services', builder]);
    return { image: built(subjectOf(builder, { build }, project)) };
  }
  if (!image) subject.error([], 'needs image or build.');
  const pull = policy === 'always' || policy === 'never' ? policy : undefined;
  if (/^(daily|weekly|refresh|every_\w+)$/.test(policy)) {
    subject.warn(['pull_policy'], 'is ignored: an image that is present is not pulled again.');
  } else if (!pull && !['missing', 'if_not_present', 'build', ''].includes(policy)) {
    subject.error(['pull_policy'], 'must be always, never, missing or build.');
  }
  return { image: image || 'missing', pull };
}

function built({ service, error }: Subject): Image {
  const { context, dockerfile, dockerfile_inline: inline, args = {}, target } = service.build!;
  if (isRemote(context ?? '')) {
    error(['build', 'context'], 'cannot be honoured: it is not a local folder. Clone it first.');
  }
  return {
    build: defined({
      context,
      dockerfile: dockerfile || undefined,
      inline,
      args: ifSet(defined(mapValues(args, (value) => value ?? undefined))),
      target: target || undefined,
    }),
  };
}
