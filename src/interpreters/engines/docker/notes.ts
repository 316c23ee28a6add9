// A note is a volume with a text in it. The engine reaches a volume's files only through a container,
// which need never start.
import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { failure } from '../../../algebra/errors.js';
import { attempt } from '../../system/processes/table.js';
import type { Note, Notes } from '../engine.js';
import { type Entry, pack } from '../files/tar.js';
import type { Client } from './client.js';
import { entriesAt, put } from './files/archive.js';
import { createVolume } from './resources.js';
import { withHelper } from './snapshots/helper.js';

const FOLDER = '/.servicebox-note';

/** The engine writes a file in place, and these in turn. So a full disk can tear only one of them. */
const COPIES = ['first', 'second'];

function withNote<A>(
  client: Client,
  { name, image, labels }: Note,
  use: (id: string) => Promise<A>,
): Promise<A> {
  const helper = {
    name: `${name}-${randomBytes(3).toString('hex')}`,
    image,
    labels,
    command: ['-'],
    mounts: [{ type: 'volume', name, to: FOLDER, readOnly: false, existing: true } as const],
  };
  return withHelper(client, helper, use);
}

/** The notes of an engine. */
export const notesOn = (client: Client): Notes => ({
  read: (note) =>
    withNote(client, note, async (id) => {
      const texts = new Map<string, string>();
      for await (const { name, content } of entriesAt(client, id, FOLDER))
        if (content && COPIES.includes(name)) texts.set(name, await text(Readable.from(content())));
      const parse = (name: string): unknown => attempt(() => JSON.parse(texts.get(name) ?? ''));
      return COPIES.map(parse).find((each) => each !== undefined);
    }),
  async write(note, content) {
    const bytes = Buffer.from(JSON.stringify(content));
    const files = COPIES.map((name): Entry => ({
      name,
      type: 'file',
      mode: 0o600,
      uid: 0,
      gid: 0,
      time: 0,
      size: bytes.length,
      content: () => [bytes],
    }));
    await createVolume(client, note.name, note.labels);
    await withNote(client, note, (id) => put(client, id, FOLDER, pack(files))).catch(
      (cause: Error) => {
        throw failure('ENGINE_ERROR', `Could not write ${note.name}: ${cause.message}`, { cause });
      },
    );
    return note.name;
  },
});
