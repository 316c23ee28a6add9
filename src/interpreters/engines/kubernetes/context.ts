import type { Lazy } from '../../system/lazy.js';
import type { Logger } from '../../system/log.js';
import type { FileSpec } from '../../../algebra/container.js';
import type { Api } from './api.js';
import type { Lease } from './lease.js';
import type { PodWatch } from './watch.js';

/** What the calls of one connection share. */
export interface Context {
  readonly api: Api;
  readonly log: Logger;
  readonly lease: Lease;
  /** True when endpoints are Services, and false when they are forwarded to this machine. */
  readonly direct: boolean;
  /** True when the connection belongs to a run. Any other leaves the forwarding to the run's own. */
  readonly ownsRun: boolean;
  /** The DNS suffix of the namespace's Services. */
  readonly domain: string;
  /** The unscaled milliseconds for which a pod may fit on no node. */
  readonly schedulingTimeout: number;
  /** Aborts when the connection is closed. */
  readonly closed: AbortSignal;
  /** The names of the namespace's Services that are not ours. */
  readonly foreignServices: Lazy<Promise<ReadonlySet<string>>>;
  /** The watches of pods, by the run that made them. */
  readonly watches: Map<string, PodWatch>;
  /** The files of the containers that have not yet started, by their ids. */
  readonly pendingFiles: Map<string, readonly FileSpec[]>;
  /** The containers of the lease whose removal nobody has asked for. Those left at the close were kept after a failure. */
  readonly unremoved: Set<string>;
  /** Ends the forwarding of each container's ports, by its id. */
  readonly forwards: Map<string, AbortController>;
}
