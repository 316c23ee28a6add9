// BuildKit reports in protocol buffers (moby.buildkit.v1.StatusResponse). dockerode's reader of
// them leaves a step's output in base64 and does not say which step wrote it.

/** One message of BuildKit's progress. A step's id is its digest. */
export interface Trace {
  readonly steps: readonly { id: string; name: string; started: boolean; failed: boolean }[];
  readonly logs: readonly { id: string; bytes: Buffer }[];
}

/** Reads a message, which is given in base64. */
export function readTrace(encoded: string): Trace {
  const response = fieldsOf(Buffer.from(encoded, 'base64'));
  const all = (field: number): Fields[] => (response.get(field) ?? []).map(fieldsOf);
  const text = (fields: Fields, field: number): string => fields.get(field)?.[0]?.toString() ?? '';
  return {
    steps: all(1).map((vertex) => ({
      id: text(vertex, 1),
      name: text(vertex, 3),
      started: vertex.has(5),
      // The other steps are cancelled when one fails.
      failed: !/^$|context canceled/.test(text(vertex, 7)),
    })),
    logs: all(3).map((log) => ({ id: text(log, 1), bytes: log.get(4)?.[0] ?? Buffer.alloc(0) })),
  };
}

type Fields = Map<number, Buffer[]>;

/** The length-delimited fields of a message, by number. */
export function fieldsOf(message: Buffer): Fields {
  const fields: Fields = new Map();
  let at = 0;
  const varint = (): number => {
    let value = 0;
    for (let scale = 1, byte = 128; byte >= 128; scale *= 128) {
      byte = message[at++] ?? 0;
      value += (byte % 128) * scale;
    }
    return value;
  };
  while (at < message.length) {
    const tag = varint();
    const field = Math.floor(tag / 8);
    const type = tag % 8;
    if (type === 2) {
      const length = varint();
      if (!fields.has(field)) fields.set(field, []);
      fields.get(field)!.push(message.subarray(at, (at += length)));
    } else if (type === 0) varint();
    else at += type === 1 ? 8 : 4;
  }
  return fields;
}
