// A certificate authority and a server's certificate (RFC 5280). Every process must work out the same
// ones from a state's secret, so the keys come from a seed, and signatures follow RFC 6979.
import { createECDH, createHash, createHmac } from 'node:crypto';
import { isIPv4, isIPv6 } from 'node:net';
import { load } from '../../installation.js';
import { bigEndian, bytes } from '../protocol/bytes.js';

const TAG = { integer: 2, bits: 3, octets: 4, text: 12, shortTime: 23, time: 24, list: 0x30 };
const ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
const hex = (text: string): Buffer => Buffer.from(text, 'hex');

/** A value in DER. */
function der(tag: number, ...parts: (string | Buffer | number[])[]): Buffer {
  const body = bytes(...parts);
  const size = body.length < 256 ? 1 : 2;
  const length =
    body.length < 128 ? [body.length] : bytes([128 + size], bigEndian(body.length, size));
  return bytes([tag], length, body);
}
const list = (...parts: Buffer[]): Buffer => der(TAG.list, ...parts);
const id = (encoded: string): Buffer => der(6, hex(encoded));

const TRUE = hex('0101ff');
const P_256 = id('2a8648ce3d030107');
const EC_KEY = list(id('2a8648ce3d0201'), P_256);
const ECDSA_SHA_256 = list(id('2a8648ce3d040302'));
const VALIDITY = list(der(TAG.shortTime, '700101000000Z'), der(TAG.time, '99991231235959Z'));
const EXTENSION = { keyId: '0e', keyUsage: '0f', names: '11', constraints: '13', issuerKey: '23' };

const toNumber = (data: Buffer): bigint => BigInt(`0x${data.toString('hex')}`);
const toBytes = (number: bigint): Buffer => hex(number.toString(16).padStart(64, '0'));

function integer(number: bigint): Buffer {
  const digits = number.toString(16);
  const even = digits.length % 2 ? `0${digits}` : digits;
  return der(TAG.integer, hex(/^[89a-f]/.test(even) ? `00${even}` : even));
}

interface Key {
  readonly secret: bigint;
  readonly point: Buffer;
}

function keyFrom(seed: string, purpose: string): Key {
  const secret =
    (toNumber(createHmac('sha512', seed).update(purpose).digest()) % (ORDER - 1n)) + 1n;
  const curve = createECDH('prime256v1');
  curve.setPrivateKey(toBytes(secret));
  return { secret, point: curve.getPublicKey() };
}

interface Curve {
  sign(
    message: Buffer,
    key: Buffer,
    options: { prehash: true },
  ): { toBytes(format: 'der'): Uint8Array };
}

/** Node's own ECDSA picks a random nonce. */
function sign({ secret }: Key, message: Buffer): Buffer {
  const { p256 } = load<{ p256: Curve }>('@noble/curves/nist');
  return Buffer.from(p256.sign(message, toBytes(secret), { prehash: true }).toBytes('der'));
}

const pem = (label: string, data: Buffer): string =>
  `-----BEGIN ${label}-----\n${data.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
const nameOf = (common: string): Buffer =>
  list(der(0x31, list(id('550403'), der(TAG.text, common))));
const idOf = ({ point }: Key): Buffer =>
  createHash('sha256').update(point).digest().subarray(0, 20);
const extension = (kind: string, value: Buffer, ...critical: Buffer[]): Buffer =>
  list(id(`551d${kind}`), ...critical, der(TAG.octets, value));

const AUTHORITY = 'servicebox test authority';

function certificate(subject: string, key: Key, issuer: Key, extensions: Buffer[]): string {
  const content = list(
    der(0xa0, integer(2n)),
    integer(toNumber(idOf(key).subarray(0, 16))),
    ECDSA_SHA_256,
    nameOf(AUTHORITY),
    VALIDITY,
    nameOf(subject),
    list(EC_KEY, der(TAG.bits, [0], key.point)),
    der(
      0xa3,
      list(
        extension(EXTENSION.keyId, der(TAG.octets, idOf(key))),
        extension(EXTENSION.issuerKey, list(der(0x80, idOf(issuer)))),
        ...extensions,
      ),
    ),
  );
  return pem(
    'CERTIFICATE',
    list(content, ECDSA_SHA_256, der(TAG.bits, [0], sign(issuer, content))),
  );
}

function alternativeName(host: string): Buffer {
  if (isIPv4(host)) return der(0x87, host.split('.').map(Number));
  if (!isIPv6(host)) return der(0x82, host);
  const [left = [], right = []] = new URL(`x://[${host}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((side) => side.split(':').filter(Boolean));
  const groups = [...left, ...Array<string>(8 - left.length - right.length).fill('0'), ...right];
  return der(0x87, hex(groups.map((group) => group.padStart(4, '0')).join('')));
}

/** The authority's certificate, as PEM. */
export function authorityOf(seed: string): string {
  const key = keyFrom(seed, 'authority');
  return certificate(AUTHORITY, key, key, [
    extension(EXTENSION.constraints, list(TRUE), TRUE),
    // The one use of its key is to sign certificates.
    extension(EXTENSION.keyUsage, der(TAG.bits, [2, 4]), TRUE),
  ]);
}

/** A certificate for these hosts that the authority has signed, and then its key, as PEM. */
export function serverIdentityOf(seed: string, hosts: readonly string[]): string {
  const key = keyFrom(seed, `server ${hosts.join()}`);
  const names = extension(EXTENSION.names, list(...hosts.map(alternativeName)));
  const secret = list(integer(1n), der(TAG.octets, toBytes(key.secret)), der(0xa0, P_256));
  return (
    certificate('localhost', key, keyFrom(seed, 'authority'), [names]) +
    pem('EC PRIVATE KEY', secret)
  );
}
