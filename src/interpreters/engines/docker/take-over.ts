import { failure } from '../../../algebra/errors.js';
import { scaled, formatDuration, within } from '../../system/clock.js';
import type { Channel } from '../../system/sockets/channel.js';
import { readBody, readHead, requestHead } from '../../system/sockets/http.js';
import type { Client } from './client.js';
import { dialer } from './discovery/dial.js';
import { refused } from './refusal.js';
import { type Call, readText } from './transport.js';

/** Makes a request on a connection of its own, which then carries raw bytes both ways. */
export async function takeOver(
  client: Client,
  {
    path,
    body = '',
    headers: more,
  }: { path: string; body?: string; headers?: Record<string, string> },
  call: Call,
): Promise<Channel> {
  const channel = dialer(client.address)();
  const headers = {
    host: 'docker',
    connection: 'Upgrade',
    upgrade: 'tcp',
    'content-type': 'application/json',
    'content-length': String(Buffer.byteLength(body)),
    ...more,
  };
  const ask = async (): Promise<void> => {
    void channel.write(Buffer.concat([requestHead('POST', path, headers), Buffer.from(body)]));
    const head = await readHead(channel);
    if (head.status >= 300)
      throw refused(call.what, head.status, await readText(readBody(channel, 'POST', head)));
  };
  const patience = scaled(client.timeout);
  const late = (): Error =>
    failure(
      'ENGINE_UNAVAILABLE',
      `Asked to ${call.what}, the engine was silent for ${formatDuration(patience)}.`,
    );
  try {
    await within(patience, late, ask, call.signal);
    return channel;
  } catch (error) {
    channel.close();
    throw error;
  }
}
