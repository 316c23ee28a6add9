import { type Headers, request } from '../protocol/http.js';
import { type ServerConnection, serverError, session } from '../protocol/session.js';

/** Calls a server's HTTP API. An answer outside 2xx is an error, whose code is the status. */
export interface HttpApi {
  /** A body that is no string or buffer is sent as JSON. */
  send(method: string, path: string, body?: unknown): Promise<Buffer>;
  json<Answer>(method: string, path: string, body?: unknown): Promise<Answer>;
}

const LONGEST_QUOTE = 300;

/** Connects on first use. */
export const connectToApi = (
  address: { readonly host: string; readonly port: number },
  more: Headers = {},
): ServerConnection<HttpApi> =>
  session(address, async (wire) => {
    // MockServer would pass a request for another host on.
    const headers = { host: 'localhost', 'content-type': 'application/json', ...more };
    async function send(method: string, path: string, body: unknown = ''): Promise<Buffer> {
      const sent = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
      const { status, body: answer } = await request(wire, method, path, headers, sent);
      if (status < 300) return answer;
      const reason = answer.toString().slice(0, LONGEST_QUOTE);
      throw serverError(`${method} ${path} was answered with ${status}. ${reason}`, String(status));
    }
    return {
      send,
      json: async <Answer>(method: string, path: string, body?: unknown) =>
        JSON.parse((await send(method, path, body)).toString()) as Answer,
    };
  });
