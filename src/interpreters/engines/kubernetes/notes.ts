import { attempt } from '../../system/processes/table.js';
import type { Notes } from '../engine.js';
import type { Context } from './context.js';
import { metadataOf, objectName, type Stored } from './objects.js';

/** A note is a Secret that belongs to no lease. */
export const notesOf = ({ api }: Context): Notes => ({
  async read({ name }) {
    const secret = await api.get<Stored & { data?: { note?: string } }>(
      'secrets',
      objectName(name),
    );
    return attempt((): unknown =>
      JSON.parse(Buffer.from(secret!.data!.note!, 'base64').toString()),
    );
  },
  async write({ name, labels }, content) {
    const id = objectName(name);
    const data = { note: Buffer.from(JSON.stringify(content)).toString('base64') };
    const metadata = metadataOf('note', { id, name, labels }, undefined);
    await api.create('secrets', { metadata, data });
    await api.patch('secrets', id, { data });
    return id;
  },
});
