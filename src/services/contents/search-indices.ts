// Saves and rebuilds one index of OpenSearch or Elasticsearch.
import type { HttpApi } from './http-api.js';

/** An index as the server describes it. */
export interface Index {
  readonly aliases: object;
  readonly mappings: {
    readonly _source?: { enabled?: boolean; excludes?: unknown; includes?: unknown };
  };
  readonly settings: Readonly<Record<string, unknown>>;
  readonly isClosed: boolean;
  /** Differs once anything has happened to it. */
  readonly signature: string;
}

/** An index with its documents, each as the two lines of a bulk request. Not every index gives them back. */
export interface SavedIndex extends Index {
  readonly documents: readonly string[] | undefined;
}

interface Stats {
  readonly indices?: Record<
    string,
    { shards: Record<string, { seq_no?: { max_seq_no: number } }[]> }
  >;
}

interface Page {
  readonly _scroll_id: string;
  readonly hits: { readonly hits: { _id: string; _routing?: string }[] };
}

/** Those whose names start with a dot are the server's own, or a data stream's. */
const USERS_INDICES = '*,-.*';
const BATCH = 1000;
const LARGEST_BULK = 5_000_000;
const SET_BY_SERVER =
  /^index\.(uuid|creation_date|provided_name|version\.|history\.|resize\.|verified_before_close|routing\.allocation\.initial_recovery)/;
/** What would change or refuse documents as they are put back. */
const SET_LAST = /^index\.(blocks\.|default_pipeline|final_pipeline)/;

/** Lists the indices by name. */
export async function describeIndices(api: HttpApi): Promise<Map<string, Index>> {
  const all = await api.json<Record<string, Index & { data_stream?: string }>>(
    'GET',
    `/${USERS_INDICES}?expand_wildcards=all&flat_settings=true`,
  );
  const { indices = {} } = await api.json<Stats>(
    'GET',
    `/${USERS_INDICES}/_stats/docs?level=shards&expand_wildcards=open,hidden`,
  );
  return new Map(
    Object.entries(all).map(([name, { aliases, mappings, settings }]) => {
      const writes = Object.values(indices[name]?.shards ?? {}).map(
        ([shard]) => shard?.seq_no?.max_seq_no,
      );
      const isClosed = 'index.verified_before_close' in settings;
      const signature = JSON.stringify([aliases, mappings, settings, writes]);
      return [name, { aliases, mappings, settings, isClosed, signature }];
    }),
  );
}

/** The text of each `_source` in a page. Parsing it would change its numbers. */
function sourcesIn(page: string): string[] {
  const field = '"_source":';
  const sources: string[] = [];
  let at: number;
  for (let found = page.indexOf(field); found >= 0; found = page.indexOf(field, at)) {
    const start = page.indexOf('{', found);
    let depth = 1;
    let isInString = false;
    for (at = start + 1; depth > 0; at++) {
      const character = page[at];
      if (character === '\\') at++;
      else if (character === '"') isInString = !isInString;
      else if (!isInString && character === '{') depth++;
      else if (!isInString && character === '}') depth--;
    }
    sources.push(page.slice(start, at).replace(/[\r\n]/g, ' '));
  }
  return sources;
}

/** Reads an index's documents, if it keeps them whole. */
export async function saveIndex(api: HttpApi, name: string, index: Index): Promise<SavedIndex> {
  const { enabled = true, excludes, includes } = index.mappings._source ?? {};
  if (index.isClosed || !enabled || excludes || includes) return { ...index, documents: undefined };
  const path = `/${encodeURIComponent(name)}`;
  const documents: string[] = [];
  await api.send('POST', `${path}/_refresh`);
  const size = Math.min(BATCH, Number(index.settings['index.max_result_window'] ?? BATCH));
  let answer = await api.send('POST', `${path}/_search?scroll=1m`, { size, sort: '_doc' });
  for (;;) {
    const text = answer.toString();
    const { hits, _scroll_id: scroll_id } = JSON.parse(text) as Page;
    if (hits.hits.length === 0) {
      await api.send('DELETE', '/_search/scroll', { scroll_id });
      return { ...index, documents };
    }
    const sources = sourcesIn(text);
    for (const [n, { _id, _routing: routing }] of hits.hits.entries())
      documents.push(`${JSON.stringify({ index: { _id, routing } })}\n${sources[n]}\n`);
    answer = await api.send('POST', '/_search/scroll', { scroll: '1m', scroll_id });
  }
}

function* inBulks(documents: readonly string[]): Generator<string> {
  let bulk = '';
  for (const document of documents) {
    bulk += document;
    if (bulk.length < LARGEST_BULK) continue;
    yield bulk;
    bulk = '';
  }
  if (bulk) yield bulk;
}

/** Makes an index that is not there. Its documents can be searched at once. */
export async function createIndex(api: HttpApi, name: string, saved: SavedIndex): Promise<void> {
  const { aliases, mappings, documents } = saved;
  if (documents === undefined)
    throw new Error(
      `The index "${name}" cannot be put back, as it was closed or does not keep its whole _source.`,
    );
  const path = `/${encodeURIComponent(name)}`;
  const settings = Object.entries(saved.settings).filter(([key]) => !SET_BY_SERVER.test(key));
  const early = settings.filter(([key]) => !SET_LAST.test(key));
  const late = settings.filter(([key]) => SET_LAST.test(key));
  await api.send('PUT', path, { aliases, mappings, settings: Object.fromEntries(early) });
  for (const bulk of inBulks(documents)) {
    const failed = await api.json<{ items?: unknown[] }>(
      'POST',
      `${path}/_bulk?pipeline=_none&filter_path=items.*.error`,
      bulk,
    );
    if (failed.items)
      throw new Error(`The index "${name}" refused a document: ${JSON.stringify(failed.items[0])}`);
  }
  if (documents.length > 0) await api.send('POST', `${path}/_refresh`);
  if (late.length > 0) await api.send('PUT', `${path}/_settings`, Object.fromEntries(late));
}
