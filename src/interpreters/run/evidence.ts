import { failure, type ServiceboxError } from '../../algebra/errors.js';
import { scaled, within } from '../system/clock.js';
import { textTail } from '../system/text.js';
import type { Exit } from '../engines/engine.js';
import type { Instance, Unit } from './instance.js';

const TAIL_LINES = 20;
const TAIL_CHARACTERS = 4_000;

/** The end of each unit's log and events, by title. It never fails, since it only adds to another failure. */
export async function logEvidence(
  units: readonly Unit[],
  withEvents = true,
): Promise<Record<string, string>> {
  const entries = units.map(async ({ alias, logs, container }): Promise<[string, string][]> => {
    const tail = textTail(TAIL_CHARACTERS);
    const events = textTail(TAIL_CHARACTERS);
    const readEvents = async (): Promise<void> =>
      events.add((await (await container?.connection())?.events?.(container!.id)) ?? '');
    const read = (signal: AbortSignal): unknown =>
      Promise.allSettled([
        logs?.({ tail: TAIL_LINES, signal }, tail.add),
        withEvents && readEvents(),
      ]);
    await within(scaled(5_000), () => undefined, read).catch(() => {});
    const of = units.length > 1 ? ` of ${alias}` : '';
    return [
      [`Last log lines${of}`, tail.text()],
      [`Events${of}`, events.text()],
    ];
  });
  return Object.fromEntries((await Promise.all(entries)).flat());
}

/** Notes where each unit's log ends now. The result gives what was written since, by title. */
export async function logEvidenceFromNow(
  units: readonly Unit[],
  when: string,
): Promise<() => Promise<Record<string, string>>> {
  const before = await logEvidence(units, false);
  return async () => {
    const entries = Object.entries(await logEvidence(units, false)).map(([title, text]) => [
      `${title} ${when}`,
      withoutOverlap(before[title]!, text),
    ]);
    return Object.fromEntries(entries) as Record<string, string>;
  };
}

/** What a later tail of a log adds to an earlier one. */
function withoutOverlap(earlier: string, later: string): string {
  for (let length = Math.min(earlier.length, later.length); length > 0; length--)
    if (earlier.endsWith(later.slice(0, length))) return later.slice(length);
  return later;
}

/** The error for a unit that ended when it should not have. */
export async function exited({ node }: Instance, unit: Unit, exit: Exit): Promise<ServiceboxError> {
  const service = node.name;
  const job = node.definition.kind === 'job';
  const which = node.members.length > 1 ? `: its container ${unit.alias}` : '';
  const how = exit.outOfMemory ? 'ran out of memory and was killed' : 'exited';
  const evidence = await logEvidence([unit]);
  const silent = evidence['Last log lines']!.trim() === '';
  return failure(
    'EXITED',
    `${job ? 'Job' : 'Service'} "${service}"${which} ${how} with code ${exit.exitCode}.` +
      (exit.reason ? ` ${exit.reason}` : '') +
      (silent ? ' It wrote no output.' : ''),
    { service, evidence, hint: cureFor(exit, unit) },
  );
}

function cureFor({ exitCode, outOfMemory }: Exit, unit: Unit): string {
  if (outOfMemory) return "Raise its limits.memory, or the memory of the engine's machine.";
  if (exitCode === 126 || exitCode === 127) return 'Check that its command exists and may be run.';
  if (exitCode === 137)
    return 'It got SIGKILL, which often means that the machine is out of memory.';
  if (exitCode !== 0) return 'Check its command and env against what it wrote.';
  return unit.container
    ? 'Keep its command in the foreground. If it is meant to end, define it with job().'
    : 'Keep its command in the foreground.';
}
