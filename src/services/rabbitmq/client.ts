import type { Login } from '../factory/address.js';
import { bigEndian, bytes } from '../protocol/bytes.js';
import type { Wire } from '../protocol/wire.js';

// Just enough of AMQP 0-9-1 to manage a vhost, on one channel.

/** A message. The properties and the body are in base64. */
export interface Message {
  readonly exchange: string;
  readonly key: string;
  readonly properties: string;
  readonly body: string;
}

/** An open channel. */
export interface Channel {
  /** Sends methods that each have a reply, in one round trip. */
  call(...methods: Buffer[]): Promise<void>;
  publish(message: Message): void;
  /** Takes a queue's next message, without acknowledging it. */
  get(queue: string): Promise<Message | undefined>;
  /** Waits for a message to one of the channel's consumers. */
  delivery(): Promise<Message>;
}

export const PROTOCOL_HEADER = bytes('AMQP', [0, 0, 9, 1]);
export const CONNECTION = 10;
export const CHANNEL = 20;
export const EXCHANGE = 40;
export const QUEUE = 50;
export const BASIC = 60;
const METHOD = 1;
const HEADER = 2;
const BODY = 3;
const GET_EMPTY = 72;
/** The size of a body frame, which is within the least limit that a broker may set. */
export const BODY_SIZE = 4000;
/** A field that is no longer used. */
export const RESERVED = [0, 0];
export const NO_ARGUMENTS = [0, 0, 0, 0];

type Field = Uint8Array | readonly number[];

/** Text after its length in one byte. */
export const shortString = (text: string): Buffer => bytes([Buffer.byteLength(text)], text);
/** Bytes after their length in four bytes. */
export const longString = (data: Buffer): Buffer => bytes(bigEndian(data.length, 4), data);

const frame = (type: number, channel: number, payload: Buffer): Buffer =>
  bytes([type, 0, channel], longString(payload), [0xce]);

/** The frame of a method. */
export const method = (kind: number, id: number, ...fields: Field[]): Buffer =>
  frame(METHOD, kind === CONNECTION ? 0 : 1, bytes([0, kind, 0, id], ...fields));

/** The method that comes before a message's content. */
export const publishMethod = (exchange: string, key: string): Buffer =>
  method(BASIC, 40, RESERVED, shortString(exchange), shortString(key), [0]);

/** The steps that open a connection and its channel. Each gets one frame in reply. */
export const handshakeSteps = ({ user, password }: Login, vhost: string): Buffer[] => [
  PROTOCOL_HEADER,
  method(
    CONNECTION,
    11,
    NO_ARGUMENTS,
    shortString('PLAIN'),
    longString(bytes(`\0${user}\0${password}`)),
    shortString('en_US'),
  ),
  bytes(
    // One channel, the broker's default frame size, and no heartbeat.
    method(CONNECTION, 31, [0, 1], bigEndian(131_072, 4), [0, 0]),
    method(CONNECTION, 40, shortString(vhost), shortString(''), [0]),
  ),
  method(CHANNEL, 10, shortString('')),
];

/** The methods that make an exclusive queue, and consume it without acknowledgements. */
export const consumeMethods = (queue: string): Buffer[] => [
  method(QUEUE, 10, RESERVED, shortString(queue), [0b100], NO_ARGUMENTS),
  method(BASIC, 20, RESERVED, shortString(queue), shortString(''), [0b10], NO_ARGUMENTS),
];

/** Logs in to a vhost, and opens a channel. */
export async function logIn(wire: Wire, login: Login, vhost: string): Promise<Channel> {
  const receive = async (): Promise<Buffer> => {
    const head = await wire.read(7);
    const payload = (await wire.read(head.readUInt32BE(3) + 1)).subarray(0, -1);
    const closes = (kind: number, id: number): boolean =>
      head[0] === METHOD && payload[1] === kind && payload[3] === id;
    if (closes(CONNECTION, 50) || closes(CHANNEL, 40))
      throw new Error(`RabbitMQ says: ${shortAt(payload, 6)[0]}`);
    return payload;
  };
  const content = async (announcement: Buffer, at: number): Promise<Message> => {
    const [exchange, next] = shortAt(announcement, at);
    const header = await receive();
    const pieces: Buffer[] = [];
    for (let left = header.readUIntBE(6, 6); left > 0; left -= pieces.at(-1)!.length)
      pieces.push(await receive());
    const properties = header.toString('base64', 12);
    const body = Buffer.concat(pieces).toString('base64');
    return { exchange, key: shortAt(announcement, next)[0], properties, body };
  };
  const channel: Channel = {
    async call(...methods) {
      wire.write(Buffer.concat(methods));
      for (let left = methods.length; left > 0; left--) await receive();
    },
    publish({ exchange, key, properties, body }) {
      const data = Buffer.from(body, 'base64');
      const header = bytes(
        [0, BASIC, 0, 0, 0, 0],
        bigEndian(data.length, 6),
        Buffer.from(properties, 'base64'),
      );
      const frames = [publishMethod(exchange, key), frame(HEADER, 1, header)];
      for (let at = 0; at < data.length; at += BODY_SIZE)
        frames.push(frame(BODY, 1, data.subarray(at, at + BODY_SIZE)));
      wire.write(Buffer.concat(frames));
    },
    // In both methods, the exchange follows a delivery tag of eight bytes and a flag.
    async get(queue) {
      wire.write(method(BASIC, 70, RESERVED, shortString(queue), [0]));
      const reply = await receive();
      return reply[3] === GET_EMPTY ? undefined : content(reply, 4 + 9);
    },
    async delivery() {
      const announcement = await receive();
      return content(announcement, shortAt(announcement, 4)[1] + 9);
    },
  };
  for (const step of handshakeSteps(login, vhost)) await channel.call(step);
  return channel;
}

function shortAt(payload: Buffer, at: number): [text: string, next: number] {
  const next = at + 1 + payload.readUInt8(at);
  return [payload.toString('utf8', at + 1, next), next];
}
