// A run's objects belong to a Job that never runs a pod. The run keeps moving the Job's deadline.
// When it stops doing so, the Job fails, its time to live of zero deletes it, and the cluster's
// garbage collector deletes the rest. So a run goes even if its whole machine does.
import { wallTime } from '../../system/clock.js';
import { type Lazy, lazy } from '../../system/lazy.js';
import type { Logger } from '../../system/log.js';
import type { Labels } from '../engine.js';
import { LABEL } from '../labels.js';
import { type Api, ifStatus } from './api.js';
import { asOwner, metadataOf, objectName, type Owner } from './objects.js';

/** The seconds that a run outlives its last renewal. The rest of five minutes is for the removal. */
const LEASE_TERM = 210;
const RENEWAL_INTERVAL = 20_000;
/** The seconds for which a failed run is kept for a look inside. */
const INSPECTION_TERM = 3600;

/** The lease of a connection's run. */
export interface Lease {
  /** Makes the lease on first use, with the run's labels among these. */
  owner(labels: Labels): Promise<Owner | undefined>;
  /** Deletes the lease, and with it whatever the run still owns. */
  end(): Promise<void>;
  /** Renews the lease for the last time, for an hour. */
  leave(): Promise<void>;
}

const NEVER_RUN = {
  restartPolicy: 'Never',
  securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
  containers: [
    {
      name: 'never-run',
      image: 'registry.k8s.io/pause:3.10',
      securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    },
  ],
};

/** Without a run, nothing has an owner. */
export function createLease(api: Api, run: string | undefined, log: Logger): Lease {
  const id = objectName(`servicebox-lease-${run}`);
  let labels: Labels = {};
  const renewing = new AbortController();
  const began = wallTime();
  const taken: Lazy<Promise<Owner>> = lazy(async () => {
    const job = await api.create('jobs', {
      metadata: metadataOf('lease', { id, name: id, labels }, undefined),
      spec: {
        parallelism: 0,
        completions: 1,
        activeDeadlineSeconds: LEASE_TERM,
        ttlSecondsAfterFinished: 0,
        template: { spec: NEVER_RUN },
      },
    });
    const renewal = { path: api.pathOf('jobs', id), term: LEASE_TERM, interval: RENEWAL_INTERVAL };
    const onText = (reason: string): void =>
      log.warn(
        {},
        `Could not renew the run's lease, without which the cluster removes the run: ${reason}`,
      );
    api.remote
      .call('renew', renewal, { signal: renewing.signal, unref: true, onText })
      .catch(() => {});
    return asOwner('Job', job);
  });
  return {
    async owner(given) {
      const keys: string[] = [LABEL.app, LABEL.format, LABEL.run, LABEL.owner];
      labels = Object.fromEntries(Object.entries(given).filter(([key]) => keys.includes(key)));
      return run === undefined ? undefined : taken();
    },
    async end() {
      if (await taken.peek()?.catch(() => undefined)) await api.delete('jobs', id);
    },
    async leave() {
      renewing.abort();
      const activeDeadlineSeconds = Math.ceil((wallTime() - began) / 1000) + INSPECTION_TERM;
      await api.patch('jobs', id, { spec: { activeDeadlineSeconds } }).catch(ifStatus(404));
    },
  };
}
