import { failure } from '../../../../algebra/errors.js';
import type { LogRequest } from '../../engine.js';
import { isUnreadableLog, unreadableLog } from '../../unreadable-log.js';
import { lastLines, LOG_LIMIT, textTail } from '../../../system/text.js';
import type { Client } from '../client.js';
import { refusalOf } from '../refusal.js';
import type { Chunks } from '../transport.js';
import { readOutput } from './frames.js';
import { fetchDetails, named, type Details } from './state.js';

/** Where a run ends in the log. An engine dates a line on reading it, which can be after the exit. */
export interface RunEnd {
  readonly time: string;
  /** How many of the run's characters are dated after `time`. */
  readonly late: number;
}

/** The end of the run before a container's first. */
export const NO_RUN: RunEnd = { time: '0001-01-01T00:00:00Z', late: 0 };

/** `lastEnd` is the end of the run before the present one, where the caller knows it. */
type Request = LogRequest & { readonly lastEnd?: RunEnd };

/** Finds the end of a stopped container's last run. */
export async function endOfRun(client: Client, id: string, { State }: Details): Promise<RunEnd> {
  const time = State.FinishedAt;
  let late = 0;
  const request = { sinceStart: true, lastEnd: { time, late } };
  // Some logging drivers cannot be read, which is no reason to refuse a start.
  await read(client, id, request, (text) => (late += text.length)).catch((error: unknown) => {
    if (!refusalOf(error) && !isUnreadableLog(error)) throw error;
  });
  return { time, late };
}

export async function logs(
  client: Client,
  id: string,
  request: Request,
  onText: (text: string) => void,
): Promise<void> {
  const { tail, follow } = request;
  if (!client.podman || follow || tail === undefined) return read(client, id, request, onText);
  // Podman's own tail drops a line that has no end, such as a program's last words.
  const end = textTail(LOG_LIMIT);
  await read(client, id, { ...request, tail: undefined }, end.add);
  onText(lastLines(end.text(), tail));
}

async function read(
  client: Client,
  id: string,
  { follow = false, tail, sinceStart, signal, lastEnd }: Request,
  onText: (text: string) => void,
): Promise<void> {
  const details = await fetchDetails(client, id, signal);
  const driver = details.HostConfig.LogConfig?.Type ?? '';
  if (driver === 'none') throw unreadableLog(driver);
  const from = sinceStart ? startOfRun(details, lastEnd) : NO_RUN;
  const since = timeFor(client, from.time);
  const call = { what: `read the log of ${named(id)}`, signal, stream: true };
  const output: unknown = await client
    .container(id, follow ? { ...call, patience: Infinity } : call)
    .logs({ stdout: true, stderr: true, follow: follow as false, tail, since })
    .catch((error: unknown) => {
      throw /not support reading/.test(refusalOf(error)?.said ?? '')
        ? unreadableLog(driver)
        : error;
    });
  let complaint = '';
  let skip = from.late;
  await readOutput(output as Chunks, !details.Config.Tty, (text, channel) => {
    if (channel === 3) return void (complaint += text);
    if (text.length > skip) onText(text.slice(skip));
    skip = Math.max(0, skip - text.length);
  });
  if (complaint)
    throw failure('ENGINE_ERROR', `The engine could not ${call.what}: ${complaint.trim()}`);
}

/**
 * Docker notes the start only once the process runs, by when it may have written. So the end of
 * the run before is the better mark, and the engine has that for as long as this run lasts.
 */
function startOfRun({ State }: Details, lastEnd: RunEnd | undefined): RunEnd {
  if (!State.Running && !State.Paused) return lastEnd ?? { time: State.StartedAt, late: 0 };
  return lastEnd?.time === State.FinishedAt ? lastEnd : { time: State.FinishedAt, late: 0 };
}

/** A time with its decimals, which Podman drops from a number. "Never" is the year 1. */
function timeFor({ podman }: Client, time: string): string | undefined {
  const seconds = Math.floor(Date.parse(time) / 1000);
  if (!(seconds > 0)) return undefined;
  if (podman) return time;
  return `${seconds}.${(/\.(\d+)/.exec(time)?.[1] ?? '').padEnd(9, '0')}`;
}
