// WireMock's stubs, body files, scenarios, settings and journal.
import { randomUUID } from 'node:crypto';
import { sameData } from '../../algebra/data.js';
import { hasCode } from '../protocol/session.js';
import type { Contents } from './contents.js';
import { connectToApi, type HttpApi } from './http-api.js';

interface WithId {
  readonly id: string;
}

interface State {
  /** In the order in which they are tried. */
  readonly stubs: readonly WithId[];
  readonly files: ReadonlyMap<string, Buffer>;
  readonly scenarios: readonly { readonly name: string; readonly state: string }[];
  readonly settings: unknown;
  /** The ids of the journal's entries. None can be put back, so a reset only removes the others. */
  readonly requests: readonly string[];
}

/** The priority that no other stub's comes before. */
const FIRST = -(2 ** 31);

const listStubs = async (api: HttpApi): Promise<WithId[]> =>
  (await api.json<{ mappings: WithId[] }>('GET', '/__admin/mappings')).mappings;

const listRequests = async (api: HttpApi): Promise<string[]> =>
  (await api.json<{ requests: WithId[] }>('GET', '/__admin/requests')).requests.map(({ id }) => id);

const filePath = (name: string): string =>
  `/__admin/files/${name.split('/').map(encodeURIComponent).join('/')}`;

async function readFiles(api: HttpApi): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();
  for (const name of await api.json<string[]>('GET', '/__admin/files')) {
    try {
      files.set(name, await api.send('GET', filePath(name)));
    } catch (error) {
      // A file whose name the API does not find is out of a test's reach too.
      if (!hasCode(error, '404')) throw error;
    }
  }
  return files;
}

async function readState(api: HttpApi): Promise<State> {
  const { scenarios } = await api.json<Pick<State, 'scenarios'>>('GET', '/__admin/scenarios');
  const { settings } = await api.json<Pick<State, 'settings'>>('GET', '/__admin/settings');
  return {
    scenarios,
    settings,
    stubs: await listStubs(api),
    files: await readFiles(api),
    requests: await listRequests(api),
  };
}

/** Of two stubs that match, the newer wins. So all that are newer than a wrong one are added again. */
async function restoreStubs(api: HttpApi, target: readonly WithId[]): Promise<void> {
  const wanted = new Map(target.map((stub) => [stub.id, stub]));
  const present = await listStubs(api);
  const intact = present.filter((stub) => sameData(stub, wanted.get(stub.id))).reverse();
  const oldestFirst = [...target].reverse();
  const firstWrong = oldestFirst.findIndex(({ id }, index) => intact[index]?.id !== id);
  const kept = firstWrong < 0 ? intact : intact.slice(0, firstWrong);
  const keptIds = new Set(kept.map(({ id }) => id));
  for (const { id } of present)
    if (!keptIds.has(id)) await api.send('DELETE', `/__admin/mappings/${id}`);
  for (const stub of oldestFirst.slice(kept.length))
    await api.send('POST', '/__admin/mappings', stub);
}

async function restoreFiles(api: HttpApi, target: State['files']): Promise<void> {
  const present = await readFiles(api);
  for (const name of present.keys())
    if (!target.has(name)) await api.send('DELETE', filePath(name));
  for (const [name, content] of target)
    if (!present.get(name)?.equals(content)) await api.send('PUT', filePath(name), content);
}

/** The API's own call finds no scenario whose name needs escaping, so a stub of ours takes the step. */
async function moveScenario(
  api: HttpApi,
  scenarioName: string,
  newScenarioState: string,
): Promise<void> {
  const id = randomUUID();
  const url = `/servicebox/${id}`;
  const step = { scenarioName, requiredScenarioState: 'Started', newScenarioState };
  await api.send('POST', '/__admin/mappings', {
    id,
    priority: FIRST,
    request: { url },
    response: {},
    ...step,
  });
  await api.send('GET', url);
  await api.send('DELETE', `/__admin/mappings/${id}`);
}

async function restoreState(api: HttpApi, target: State): Promise<void> {
  await restoreStubs(api, target.stubs);
  await restoreFiles(api, target.files);
  await api.send('POST', '/__admin/settings', target.settings);
  await api.send('POST', '/__admin/scenarios/reset');
  for (const { name, state } of target.scenarios.filter((each) => each.state !== 'Started'))
    await moveScenario(api, name, state);
  if (target.requests.length === 0) return void (await api.send('DELETE', '/__admin/requests'));
  for (const id of await listRequests(api))
    if (!target.requests.includes(id)) await api.send('DELETE', `/__admin/requests/${id}`);
}

/** Connects on first use. */
export function wiremockContents(address: { host: string; port: number }): Contents<State> {
  const server = connectToApi(address);
  return {
    read: (signal) => server.use(readState, signal),
    restore: (target, signal) => server.use((api) => restoreState(api, target), signal),
    close: server.close,
  };
}
