// The keeper's program. Its working directory is the project's, to which a config's paths relate.
import { rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { loadProject } from './project.js';
import { jsonLine } from '../../json-lines.js';
import { failureOf, type Question, type Report } from './protocol.js';
import { serveWorkers } from './server.js';
import type { Launch } from './start.js';

const { address, folder, config, ...expected } = JSON.parse(process.argv[2]!) as Launch;
const report = (message: Report): Promise<unknown> =>
  new Promise((resolve) => (process.connected ? process.send!(message, resolve) : resolve(null)));

let stopping: Promise<void> | undefined;
const project = loadProject(config, expected);
const server = serveWorkers(address, project, stop);

/** `asker` is told of a failure, in place of the process that started this one. */
function stop(question: Question = 'stop', asker?: Socket): Promise<void> {
  async function end(): Promise<void> {
    await server.close();
    const failed = question === 'stop after failure' || server.hasFailure();
    const loaded = await project.catch(() => undefined);
    const failure = await loaded?.stop(failed).then(() => undefined, failureOf);
    if (failure && asker) await new Promise<void>((sent) => asker.end(jsonLine({ failure }), sent));
    else if (failure && !process.connected) console.error(`servicebox: ${failure.message}`);
    await report(failure ? { failure } : {});
    process.exit(0);
  }
  return (stopping ??= end());
}

async function start(): Promise<Report> {
  const { hasInclude, services } = await project;
  if (stopping || (hasInclude && expected.lateWrites === undefined)) return {};
  const { fence, ports } = await services();
  return { fence, ports };
}

process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
// The parent may have ended while this program was loading.
if (!process.connected) void stop();
process.on('disconnect', () => void stop());
process.on('message', (question: Question) => {
  if (question !== 'check') return void stop(question);
  void project
    .then(({ isOutdated }) => isOutdated())
    .catch(() => true)
    .then((outdated) => report({ outdated }));
});

const outcome = await start().catch((error: unknown): Report => ({ failure: failureOf(error) }));
const inputs = (await project.catch(() => undefined))?.inputs ?? [];
if (stopping === undefined) await report({ ...outcome, inputs });
