import { failure } from '../../../algebra/errors.js';
import type { LogRequest } from '../../engine.js';
import { lastLines, LOG_LIMIT, textTail } from '../../lifecycle/evidence.js';
import type { Client } from '../client.js';
import type { Chunks } from '../transport.js';
import { readOutput } from './frames.js';
import { detailsOf, named, type Details } from './state.js';

/** Podman takes the end of a run from a file's time, which can lie a clock tick before the last line. */
const PODMAN_TICK = 10;

/** `lastEnd` is when the run before the present one ended, where the caller knows it. */
type Request = LogRequest & { readonly lastEnd?: string };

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
  const details = await detailsOf(client, id, signal);
  const since = sinceStart ? timeFor(client, startOfRun(details, lastEnd)) : undefined;
  const call = { what: `read the log of ${named(id)}`, signal, stream: true };
  const output: unknown = await client
    .container(id, follow ? { ...call, patience: Infinity } : call)
    .logs({ stdout: true, stderr: true, follow: follow as false, tail, since });
  let complaint = '';
  await readOutput(output as Chunks, !details.Config.Tty, (text, channel) => {
    if (channel === 3) complaint += text;
    else onText(text);
  });
  if (complaint)
    throw failure('ENGINE_ERROR', `The engine could not ${call.what}: ${complaint.trim()}`);
}

/**
 * Docker notes the start only once the process runs, by when it may have written. So the end of
 * the run before is the better mark, and the engine has that for as long as this run lasts.
 */
function startOfRun({ State }: Details, lastEnd: string | undefined): string {
  return State.Running || State.Paused ? State.FinishedAt : (lastEnd ?? State.StartedAt);
}

/** A time with its decimals, which Podman drops from a number. "Never" is the year 1. */
function timeFor({ podman }: Client, time: string): string | undefined {
  const seconds = Math.floor(Date.parse(time) / 1000);
  if (!(seconds > 0)) return undefined;
  if (podman) return new Date(Date.parse(time) + PODMAN_TICK).toISOString();
  return `${seconds}.${(/\.(\d+)/.exec(time)?.[1] ?? '').padEnd(9, '0')}`;
}
