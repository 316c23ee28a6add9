import { failure } from '../../../algebra/errors.js';
import type { Node } from '../../../algebra/node.js';
import type { Run } from '../../run/run.js';
import { decide, type Decision, type Findings } from './decide.js';

/** What a place can tell by itself. */
export type Found = Pick<Findings, 'server' | 'changes' | 'data'>;

/** The decision for one of a run's services. */
export const decisionFor = (run: Run, { name }: Node, found: Found): Decision =>
  decide({
    ...found,
    isDevelopers: run.checkout !== undefined,
    isRenewed: run.renewed?.includes(name) ?? false,
  });

/** Decides, and tells the user what becomes of a kept service. A refusal is thrown. */
export function decideAndTell(run: Run, node: Node, found: Found): Decision {
  const decision = decisionFor(run, node, found);
  const { name: service } = node;
  if (decision.action === 'refuse') {
    throw failure('KEPT_DATA', `Service "${service}" cannot go on with the data that it has:`, {
      service,
      problems: decision.reasons,
      hint: `Its data is untouched. Put that right, or delete the data and start afresh with "servicebox up --force-recreate ${service}".`,
    });
  }
  if (decision.action === 'rebuild' && found.changes.length > 0)
    run.log.info({ service }, `starting it anew, because it differs: ${found.changes.join('; ')}`);
  if (decision.action !== 'replace') return decision;
  const differences = decision.reasons;
  if (run.checkout === undefined)
    run.log.info(
      { service, differences },
      `replacing it, because it differs: ${differences.join('; ')}`,
    );
  else if (found.data.is === 'kept' || found.data.is === 'unreadable')
    run.log.warn({ service }, 'deleting its data, as --force-recreate asks');
  return decision;
}
