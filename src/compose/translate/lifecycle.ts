import type { ContainerHook } from '../../algebra/container.js';
import { mapValues } from '../../algebra/data.js';
import type { ContainerSpec } from '../../index.js';
import { cut } from '../load/readers.js';
import { defined, ifSet, type Subject } from './subject.js';
import { reportUnsupported } from './unsupported.js';

/** Translates `restart`, `deploy.restart_policy`, `post_start` and `pre_stop`. */
export const lifecycleOf = (
  subject: Subject,
  isJob: boolean,
): Pick<ContainerSpec, 'restart' | 'postStart' | 'preStop'> => ({
  restart: restartOf(subject, isJob),
  postStart: hooksOf(subject, 'post_start'),
  preStop: hooksOf(subject, 'pre_stop'),
});

function restartOf({ service, error }: Subject, isJob: boolean): ContainerSpec['restart'] {
  const deployed = service.deploy?.restart_policy;
  const [policy, count] = deployed
    ? [deployed.condition ?? '', deployed.max_attempts]
    : cut(service.restart ?? '', ':');
  if (['', 'no', 'none', 'false'].includes(policy)) return undefined;
  if (policy === 'on-failure')
    return defined({ when: 'on-failure' as const, times: Number(count) || undefined });
  // A job that always came back would never have ended.
  if (['always', 'unless-stopped', 'any'].includes(policy))
    return { when: isJob ? 'on-failure' : 'always' };
  return error(
    deployed ? ['deploy', 'restart_policy'] : ['restart'],
    'must be no, always, on-failure or unless-stopped.',
  );
}

function hooksOf(
  { name, service, project }: Subject,
  key: 'post_start' | 'pre_stop',
): ContainerHook[] | undefined {
  return ifSet(
    service[key]?.map((hook, index) => {
      reportUnsupported(project, 'hook', hook, ['services', name, key, index]);
      return defined({
        command: hook.command ?? [],
        env: ifSet(defined(mapValues(hook.environment ?? {}, (value) => value ?? undefined))),
        user: hook.user || undefined,
        workingDir: hook.working_dir || undefined,
      });
    }),
  );
}
