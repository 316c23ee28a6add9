// What to do with what an earlier run has kept. Each place reports its findings, and carries out the
// decision. Nothing else may decide to remove kept data.

/** What is known of a service's data, apart from the container or the process that serves it. */
export type KeptData =
  /** There is no record, and nothing that would need one. */
  | { readonly is: 'none' }
  /** The set-up that began to make it never ended, so no one has had its address. */
  | { readonly is: 'unfinished' }
  | { readonly is: 'unreadable'; readonly reason: string }
  | {
      readonly is: 'kept';
      /** How the spec differs from what the data was made with, in ways that nothing can apply. */
      readonly conflicts: readonly string[];
      /** True when it lacks some of today's migrations. */
      readonly isBehind: boolean;
      /** True when it is in its server's memory, and cannot be moved to disk. */
      readonly endsWithServer: boolean;
    };

/** What a place has of one service. */
export interface Findings {
  /** True under `up`, and false for what `reuse` keeps for tests. */
  readonly isDevelopers: boolean;
  /** True when the command asks for this service to start afresh. */
  readonly isRenewed: boolean;
  readonly server: 'none' | 'stopped' | 'running';
  /** How that server differs from the spec. */
  readonly changes: readonly string[];
  readonly data: KeptData;
}

/**
 * - `create`: nothing is there.
 * - `adopt`, `restart`: the server stays.
 * - `rebuild`: a new server takes the data that is there.
 * - `replace`: the data is removed. No other action removes any.
 */
export type Decision =
  | { readonly action: 'create' }
  | { readonly action: 'adopt' | 'restart' | 'rebuild'; readonly migrates: boolean }
  | { readonly action: 'replace' | 'refuse'; readonly reasons: readonly string[] };

/** Decides. A developer's data goes only when asked for, and in doubt the answer is a refusal. */
export function decide({ isDevelopers, isRenewed, server, changes, data }: Findings): Decision {
  if (isRenewed) return { action: 'replace', reasons: ['it is to start afresh'] };
  if (data.is === 'unfinished') return { action: 'replace', reasons: ['its set-up never ended'] };
  if (data.is === 'none' && server === 'none') return { action: 'create' };

  const isBehind = data.is === 'kept' && data.isBehind;
  const doubts =
    data.is === 'unreadable' ? [data.reason] : data.is === 'kept' ? data.conflicts : [];
  const goOn = (migrates: boolean): Decision => {
    if (server === 'none' || changes.length > 0) return { action: 'rebuild', migrates };
    return { action: server === 'running' ? 'adopt' : 'restart', migrates };
  };

  if (!isDevelopers) {
    const reasons = [...doubts, ...changes, ...(isBehind ? ['its migrations have changed'] : [])];
    return reasons.length > 0 ? { action: 'replace', reasons } : goOn(false);
  }
  if (doubts.length > 0) return { action: 'refuse', reasons: doubts };
  if (data.is !== 'kept' || !data.endsWithServer) return goOn(isBehind);
  return server === 'running' && !isBehind
    ? { action: 'adopt', migrates: false }
    : { action: 'refuse', reasons: ['it cannot be changed while its data is in its memory'] };
}
