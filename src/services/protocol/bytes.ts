/** Joins bytes and text, which is written as UTF-8. */
export const bytes = (...parts: readonly (string | Uint8Array | readonly number[])[]): Buffer =>
  Buffer.concat(
    parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : new Uint8Array(part))),
  );

/** An unsigned integer, most significant byte first. */
export function bigEndian(value: number, size: number): Buffer {
  const buffer = Buffer.alloc(size);
  buffer.writeUIntBE(value, 0, size);
  return buffer;
}

/** An unsigned integer, least significant byte first. */
export const littleEndian = (value: number, size: number): Buffer =>
  bigEndian(value, size).reverse();

/** Text after its length in two bytes. */
export const shortText = (text: string): Buffer =>
  bytes(bigEndian(Buffer.byteLength(text), 2), text);

/** Combines the bytes with a key, which repeats as needed. */
export const xor = (data: Uint8Array, key: Uint8Array): Buffer =>
  Buffer.from(data.map((byte, index) => byte ^ key[index % key.length]!));
