import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { Channel, openChannel } from '../../../system/sockets/channel.js';
import { linkTo } from '../../../system/sockets/link.js';
import type { Address } from './address.js';
import { sshDialer } from './ssh.js';

/** Returns the function that opens a new connection to an address. */
export function dialer(address: Address): () => Channel {
  if (address.type === 'ssh') {
    const dial = sshDialer(address);
    return () => new Channel((events) => linkTo(dial(), events));
  }
  if (address.type === 'socket') return () => openChannel({ path: address.path });
  const { host, port, tls: files } = address;
  if (files === undefined) return () => openChannel({ host, port });
  const [ca, cert, key] = [files.ca, files.cert, files.key].map(
    (path) => path && readFileSync(path, 'utf8'),
  );
  const servername = isIP(host) ? undefined : host;
  const tls = { servername, ca, cert, key, rejectUnauthorized: files.verify };
  return () => openChannel({ host, port, tls });
}
