import { readFileSync } from 'node:fs';
import { connect, isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type * as tls from 'node:tls';
import { load } from '../../../installation.js';
import type { Address } from './address.js';
import { sshDialer } from './ssh.js';

/** Returns the function that opens a new connection to an address. */
export function dialer(address: Address): () => Duplex {
  if (address.type === 'ssh') return sshDialer(address);
  if (address.type === 'socket') return () => connect({ path: address.path });
  const { host, port, tls: files } = address;
  // Without keep-alive probes, a router forgets the connection of a long wait.
  const tune = <S extends ReturnType<typeof connect>>(socket: S): S =>
    socket.setNoDelay(true).setKeepAlive(true, 30_000);
  if (files === undefined) return () => tune(connect({ host, port }));
  const [ca, cert, key] = [files.ca, files.cert, files.key].map(
    (path) => path && readFileSync(path),
  );
  const { connect: secure, createSecureContext } = load<typeof tls>('node:tls');
  const options = {
    host,
    port,
    servername: isIP(host) ? undefined : host,
    secureContext: createSecureContext({ ca, cert, key }),
    rejectUnauthorized: files.verify,
  };
  return () => tune(secure(options));
}
