import { failure } from '../../../algebra/errors.js';
import type { Api } from './api.js';

/** The verbs that a run needs, by API group and resource. The Role in the docs has the same. */
const NEEDED: Record<string, Record<string, string>> = {
  '': {
    pods: 'create get list watch patch delete',
    secrets: 'create get list patch delete',
    services: 'create get list delete',
    persistentvolumeclaims: 'create get list delete',
    'pods/exec': 'create get',
    'pods/portforward': 'create get',
    'pods/log': 'get',
    events: 'list',
  },
  batch: { jobs: 'create get list patch delete' },
  'discovery.k8s.io': { endpointslices: 'create get list delete' },
};

type Rule = Partial<Record<'verbs' | 'apiGroups' | 'resources' | 'resourceNames', string[]>>;
type Review = { status: { incomplete?: boolean; resourceRules?: Rule[] } };

/** Names every missing right at once. Otherwise a run would find some only when it cleans up, or never. */
export async function checkRights(
  { remote, patience }: Api,
  direct: boolean,
  signal?: AbortSignal,
): Promise<void> {
  const { namespace, context } = remote.cluster;
  const path = '/apis/authorization.k8s.io/v1/selfsubjectrulesreviews';
  const request = { method: 'POST', path, body: { spec: { namespace } }, patience, outage: 0 };
  const review = (await remote.call('request', request, { signal }).catch(() => undefined)) as
    Review | undefined;
  // An authorizer other than RBAC may grant more than it can list.
  if (review === undefined || review.status.incomplete) return;
  const has = (list: string[] | undefined, word: string): boolean =>
    Boolean(list?.includes(word) || list?.includes('*'));
  const allows = (group: string, resource: string, verb: string): boolean =>
    (review.status.resourceRules ?? []).some(
      (rule) =>
        !rule.resourceNames?.length &&
        has(rule.apiGroups, group) &&
        has(rule.verbs, verb) &&
        (has(rule.resources, resource) || has(rule.resources, resource.replace(/^\w+\//, '*/'))),
    );
  const problems = Object.entries(NEEDED).flatMap(([group, resources]) =>
    Object.entries(resources).flatMap(([resource, verbs]) => {
      const missing = verbs.split(' ').filter((verb) => !allows(group, resource, verb));
      if (missing.length === 0 || (direct && resource === 'pods/portforward')) return [];
      return `${resource}${group && `.${group}`}: ${missing.join(', ')}`;
    }),
  );
  if (problems.length === 0) return;
  throw failure(
    'ENGINE_UNAVAILABLE',
    `The context "${context}" lacks rights in the namespace "${namespace}":`,
    {
      problems,
      hint: 'Give it the Role that the page "Kubernetes" of the docs of servicebox shows.',
    },
  );
}
