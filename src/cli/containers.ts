import { type Connection, LABEL, type Resource } from '../internal.js';

/** One of an app's containers. */
export interface Listed extends Resource {
  readonly service: string;
  readonly alias: string;
}

/** The containers of an app, from every run, by alias. */
export async function containersOf(connection: Connection, app: string): Promise<Listed[]> {
  return (await connection.list('container', { [LABEL.app]: app, [LABEL.alias]: '' }))
    .map((each) => ({
      ...each,
      service: each.labels[LABEL.service] ?? '',
      alias: each.labels[LABEL.alias]!,
    }))
    .sort((a, b) => a.alias.localeCompare(b.alias) || a.created - b.created);
}
