// What OpenSearch and Elasticsearch hold: indices, templates, pipelines, scripts and the cluster's settings.
import { sameData } from '../../algebra/data.js';
import type { Address } from '../factory/address.js';
import { hasCode } from '../protocol/session.js';
import type { Contents } from './contents.js';
import { connectToApi, type HttpApi } from './http-api.js';
import { createIndex, describeIndices, type SavedIndex, saveIndex } from './search-indices.js';

type ByName = Readonly<Record<string, object>>;
type Settings = Readonly<Record<'persistent' | 'transient', object>>;

interface State {
  /** For each of `KINDS`. */
  readonly definitions: readonly ByName[];
  readonly settings: Settings;
  readonly indices: ReadonlyMap<string, SavedIndex>;
  readonly dataStreams: readonly string[];
}

/** A kind of named definition. */
interface Kind {
  readonly path: string;
  list(api: HttpApi): Promise<ByName>;
}

/** This would keep an index from being deleted. */
const READ_ONLY = 'index.blocks.read_only';

/** Some lists are "not found" while they are empty. */
const getAll = <Answer extends object>(api: HttpApi, path: string): Promise<Partial<Answer>> =>
  api
    .json<Answer>('GET', path)
    .catch((error: unknown) => (hasCode(error, '404') ? {} : Promise.reject(error)));

const keyed = (path: string): Kind => ({
  path,
  list: (api) => getAll(api, path) as Promise<ByName>,
});

const listed = (field: string): Kind => ({
  path: `/_${field}`,
  async list(api) {
    const answer = await getAll<Record<string, Record<string, object>[]>>(api, `/_${field}`);
    return Object.fromEntries(
      (answer[`${field}s`] ?? []).map((each) => [each.name, each[field]]),
    ) as ByName;
  },
});

const scripts: Kind = {
  path: '/_scripts',
  async list(api) {
    const { metadata } = await api.json<{ metadata?: { stored_scripts: ByName } }>(
      'GET',
      '/_cluster/state/metadata?filter_path=metadata.stored_scripts',
    );
    return Object.fromEntries(
      Object.entries(metadata?.stored_scripts ?? {}).map(([name, script]) => [name, { script }]),
    );
  },
};

/** A later kind may use an earlier one. */
const KINDS = [
  scripts,
  keyed('/_ingest/pipeline'),
  keyed('/_template'),
  listed('component_template'),
  listed('index_template'),
];

/** Elasticsearch installs many of its own, also some time after its start. */
const isUsers = ([name, body]: [string, { _meta?: { managed?: boolean } }]): boolean =>
  !name.startsWith('.') && body._meta?.managed !== true;

/** Elasticsearch stamps a definition, and refuses to be given the stamps. */
const withoutDates = (body: object): object =>
  Object.fromEntries(Object.entries(body).filter(([key]) => !/^(created|modified)_date/.test(key)));

async function readDefinitions(api: HttpApi): Promise<ByName[]> {
  const all: ByName[] = [];
  for (const { list } of KINDS) {
    const own = Object.entries(await list(api)).filter(isUsers);
    all.push(Object.fromEntries(own.map(([name, body]) => [name, withoutDates(body)])));
  }
  return all;
}

async function restoreDefinitions(api: HttpApi, target: readonly ByName[]): Promise<void> {
  const present = await readDefinitions(api);
  for (const [index, { path }] of [...KINDS.entries()].reverse())
    for (const name of Object.keys(present[index]!))
      if (!Object.hasOwn(target[index]!, name))
        await api.send('DELETE', `${path}/${encodeURIComponent(name)}`);
  for (const [index, { path }] of KINDS.entries())
    for (const [name, body] of Object.entries(target[index]!))
      if (!sameData(body, present[index]![name]))
        await api.send('PUT', `${path}/${encodeURIComponent(name)}`, body);
}

const readSettings = (api: HttpApi): Promise<Settings> =>
  api.json('GET', '/_cluster/settings?flat_settings=true');

async function restoreSettings(api: HttpApi, target: Settings): Promise<void> {
  const present = await readSettings(api);
  if (sameData(present, target)) return;
  const replacing = (scope: keyof Settings): object => ({
    ...Object.fromEntries(Object.keys(present[scope]).map((key) => [key, null])),
    ...target[scope],
  });
  await api.send('PUT', '/_cluster/settings', {
    persistent: replacing('persistent'),
    transient: replacing('transient'),
  });
}

async function listDataStreams(api: HttpApi): Promise<string[]> {
  const { data_streams: found = [] } = await getAll<{ data_streams: { name: string }[] }>(
    api,
    '/_data_stream',
  );
  return found.map(({ name }) => name).filter((name) => !name.startsWith('.'));
}

/** Connects on first use. */
export function searchContents(
  values: Address & { readonly password?: string | undefined },
): Contents<State> {
  const login = Buffer.from(`elastic:${values.password}`).toString('base64');
  const server = connectToApi(
    values,
    values.password === undefined ? {} : { authorization: `Basic ${login}` },
  );
  /** The signature that each saved index last had on this server. */
  const signatures = new WeakMap<SavedIndex, string>();

  async function read(api: HttpApi): Promise<State> {
    const indices = new Map<string, SavedIndex>();
    for (const [name, index] of await describeIndices(api))
      indices.set(name, await saveIndex(api, name, index));
    for (const saved of indices.values()) signatures.set(saved, saved.signature);
    return {
      indices,
      definitions: await readDefinitions(api),
      settings: await readSettings(api),
      dataStreams: await listDataStreams(api),
    };
  }

  async function restore(api: HttpApi, target: State): Promise<void> {
    await restoreSettings(api, target.settings);
    const dataStreams = await listDataStreams(api);
    for (const name of dataStreams)
      if (!target.dataStreams.includes(name))
        await api.send('DELETE', `/_data_stream/${encodeURIComponent(name)}`);
    const lacking = new Map(target.indices);
    for (const [name, { signature, settings }] of await describeIndices(api)) {
      const saved = lacking.get(name);
      const path = `/${encodeURIComponent(name)}`;
      if (saved && signatures.get(saved) === signature) {
        lacking.delete(name);
        continue;
      }
      if (settings[READ_ONLY] === 'true')
        await api.send('PUT', `${path}/_settings`, { [READ_ONLY]: false });
      await api.send('DELETE', path);
    }
    await restoreDefinitions(api, target.definitions);
    for (const name of target.dataStreams)
      if (!dataStreams.includes(name))
        await api.send('PUT', `/_data_stream/${encodeURIComponent(name)}`);
    if (lacking.size === 0) return;
    for (const [name, saved] of lacking) await createIndex(api, name, saved);
    const restored = await describeIndices(api);
    for (const [name, saved] of lacking) signatures.set(saved, restored.get(name)!.signature);
  }

  return {
    read: (signal) => server.use(read, signal),
    restore: (target, signal) => server.use((api) => restore(api, target), signal),
    close: server.close,
  };
}
