// An MQTT broker's retained messages. MQTT 5 carries their properties too.
import type { Address, MaybeLogin } from '../factory/address.js';
import { bigEndian, bytes, shortText } from '../protocol/bytes.js';
import { session, useOnce } from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';
import type { Contents } from './contents.js';

interface Message {
  readonly qos: number;
  /** Its properties, and then its payload. */
  readonly content: Buffer;
}

/** By their topics. */
type Retained = ReadonlyMap<string, Message>;

const CONNECT = 0x10;
const PUBLISH = 0x30;
const PUBREL = 0x62;
const SUBSCRIBE = 0x82;
const SUBACK = 0x90;
const PINGREQ = 0xc0;
const PINGRESP = 0xd0;
const DISCONNECT = 0xe0;
const RETAIN = 1;
const FIRST_REFUSAL = 0x80;
const NO_PROPERTIES = [0];
const PACKET_ID = bigEndian(1, 2);
const REMOVAL: Message = { qos: 1, content: bytes(NO_PROPERTIES) };

function packet(head: number, body: Buffer = Buffer.alloc(0)): Buffer {
  const length: number[] = [];
  let rest = body.length;
  for (; rest > 127; rest >>= 7) length.push((rest & 127) | 128);
  return bytes([head, ...length, rest], body);
}

async function readPacket(wire: Wire): Promise<{ head: number; body: Buffer }> {
  const head = (await wire.read(1))[0]!;
  let length = 0;
  for (let shift = 0, byte = 128; byte > 127; shift += 7) {
    byte = (await wire.read(1))[0]!;
    length |= (byte & 127) << shift;
  }
  return { head, body: await wire.read(length) };
}

function checkReason(what: string, reason = 0): void {
  if (reason >= FIRST_REFUSAL) throw new Error(`The broker refused ${what}, with code ${reason}.`);
}

async function logIn(wire: Wire, { user, password }: MaybeLogin): Promise<Wire> {
  const login = user === undefined ? [] : [user, password!];
  const cleanStart = 0x02;
  const withLogin = 0xc0;
  const keepAlive = bigEndian(60, 2);
  // The broker then sends all retained messages without waiting for an acknowledgement.
  const receiveMaximum = [3, 0x21, 0xff, 0xff];
  const flags = cleanStart | (login.length > 0 ? withLogin : 0);
  const head = bytes(shortText('MQTT'), [5, flags], keepAlive, receiveMaximum);
  wire.write(packet(CONNECT, bytes(head, ...['', ...login].map(shortText))));
  checkReason('the login', (await readPacket(wire)).body[1]);
  wire.goodbye = packet(DISCONNECT);
  return wire;
}

/** The retained messages come before the answer to a ping that follows the subscription. */
async function readRetained(wire: Wire): Promise<Retained> {
  const found = new Map<string, Message>();
  wire.write(packet(SUBSCRIBE, bytes(PACKET_ID, NO_PROPERTIES, shortText('#'), [2])));
  for (;;) {
    const { head, body } = await readPacket(wire);
    if (head === PINGRESP) return found;
    if (head === SUBACK) {
      checkReason('a subscription to all topics', body.at(-1));
      wire.write(packet(PINGREQ));
    }
    if ((head & 0xf0) !== PUBLISH || !(head & RETAIN)) continue;
    const qos = (head >> 1) & 3;
    const topicEnd = 2 + body.readUInt16BE(0);
    const content = body.subarray(topicEnd + (qos > 0 ? PACKET_ID.length : 0));
    found.set(body.toString('utf8', 2, topicEnd), { qos, content });
  }
}

async function publish(wire: Wire, topic: string, { qos, content }: Message): Promise<void> {
  const body = bytes(shortText(topic), qos > 0 ? PACKET_ID : [], content);
  wire.write(packet(PUBLISH | (qos << 1) | RETAIN, body));
  if (qos === 0) wire.write(packet(PINGREQ));
  checkReason(`a message to "${topic}"`, (await readPacket(wire)).body[2]);
  if (qos < 2) return;
  wire.write(packet(PUBREL, PACKET_ID));
  await readPacket(wire);
}

/** Each call has connections of its own, so that no subscriber of ours is there during a test. */
export function mosquittoContents(values: Address & MaybeLogin): Contents<Retained> {
  function once<A>(body: (wire: Wire) => Promise<A>, signal: AbortSignal): Promise<A> {
    const own = session(values, (wire) => logIn(wire, values));
    return useOnce(own, body, signal);
  }
  return {
    read: (signal) => once(readRetained, signal),
    async restore(target, signal) {
      const present = await once(readRetained, signal);
      const extra = [...present.keys()].filter((topic) => !target.has(topic));
      const lacking = [...target].filter(([topic, { qos, content }]) => {
        const found = present.get(topic);
        return found?.qos !== qos || !found.content.equals(content);
      });
      if (extra.length + lacking.length === 0) return;
      await once(async (wire) => {
        for (const topic of extra) await publish(wire, topic, REMOVAL);
        for (const [topic, message] of lacking) await publish(wire, topic, message);
      }, signal);
    },
    close() {},
  };
}
