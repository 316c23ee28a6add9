import { bytes, littleEndian } from '../protocol/bytes.js';

// Just enough of BSON to send commands. A user's documents are passed on as bytes, and never decoded.

export const DOUBLE = 1;
export const STRING = 2;
export const DOCUMENT = 3;
export const ARRAY = 4;
export const BINARY = 5;
export const BOOLEAN = 8;
const REGEX = 0x0b;
const POINTER = 0x0c;
const INT32 = 0x10;
const INT64 = 0x12;
const FIXED_SIZES: Readonly<Record<number, number>> = {
  0x01: 8,
  0x06: 0,
  0x07: 12,
  0x08: 1,
  0x09: 8,
  0x0a: 0,
  0x10: 4,
  0x11: 8,
  0x12: 8,
  0x13: 16,
  0x7f: 0,
  0xff: 0,
};

/** An encoded value. */
export class Value {
  readonly type: number;
  readonly data: Buffer;

  constructor(type: number, data: Buffer) {
    this.type = type;
    this.data = data;
  }

  /** The fields of a document, or the items of an array. */
  get fields(): Map<string, Value> {
    const { data } = this;
    const fields = new Map<string, Value>();
    for (let at = 4; data[at] !== 0;) {
      const type = data.readUInt8(at);
      const start = data.indexOf(0, at + 1) + 1;
      const end = start + sizeAt(data, start, type);
      fields.set(
        data.toString('utf8', at + 1, start - 1),
        new Value(type, data.subarray(start, end)),
      );
      at = end;
    }
    return fields;
  }

  get items(): Value[] {
    return [...this.fields.values()];
  }

  get text(): string {
    return this.data.toString('utf8', 4, this.data.length - 1);
  }

  get binary(): Buffer {
    return this.data.subarray(5);
  }

  get number(): number {
    if (this.type === DOUBLE) return this.data.readDoubleLE();
    if (this.type === INT64) return Number(this.data.readBigInt64LE());
    return this.data.readIntLE(0, this.data.length);
  }

  get(name: string): Value | undefined {
    return this.fields.get(name);
  }
}

function sizeAt(data: Buffer, at: number, type: number): number {
  if (type in FIXED_SIZES) return FIXED_SIZES[type]!;
  if (type === REGEX) return data.indexOf(0, data.indexOf(0, at) + 1) + 1 - at;
  const size = data.readInt32LE(at);
  // Documents, arrays and code with a scope count their whole size. Strings leave out the count.
  if (type === DOCUMENT || type === ARRAY || type === 0x0f) return size;
  return size + (type === BINARY ? 5 : type === POINTER ? 16 : 4);
}

/** Bytes after their size, which counts itself. */
export const withSize = (body: Buffer): Buffer =>
  Buffer.concat([littleEndian(body.length + 4, 4), body]);

/** Bytes as a value. The subtype 4 is a UUID. */
export const binary = (data: Buffer, subtype = 0): Value =>
  new Value(BINARY, Buffer.concat([littleEndian(data.length, 4), Buffer.of(subtype), data]));

/** Encodes small whole numbers, booleans, strings, lists, objects and maps. */
export function encode(value: unknown): Value {
  if (value instanceof Value) return value;
  if (typeof value === 'number') return new Value(INT32, littleEndian(value, 4));
  if (typeof value === 'boolean') return new Value(BOOLEAN, Buffer.of(Number(value)));
  if (typeof value === 'string') {
    return new Value(STRING, bytes(littleEndian(Buffer.byteLength(value) + 1, 4), `${value}\0`));
  }
  const entries =
    value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value as object);
  const parts = entries.flatMap(([name, field]) => {
    const { type, data } = encode(field);
    return [Buffer.of(type), Buffer.from(`${name}\0`), data];
  });
  return new Value(
    Array.isArray(value) ? ARRAY : DOCUMENT,
    withSize(Buffer.concat([...parts, Buffer.of(0)])),
  );
}
