import { ready } from '../index.js';
import { copiedByContents } from './contents/contents.js';
import { searchContents } from './contents/search.js';
import { type Address, type MaybeLogin, addressOf, loginOf } from './factory/address.js';
import type { Durable } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

/** The options that `elasticsearch` has beside those of every ready-made service. */
export interface ElasticsearchOptions extends Durable {
  /** The password of the user `elastic`. Default: none, and no login. */
  readonly password?: string;
}

type Values = Address & MaybeLogin;

/**
 * Elasticsearch, one node, over plain HTTP.
 *
 * @example
 * ```ts
 * import { elasticsearch } from 'servicebox/services';
 *
 * const search = elasticsearch({ name: 'search', password: 'secret' });
 * ```
 */
export const elasticsearch = readyMade<
  'elasticsearch',
  { http: 9200 },
  Values,
  ElasticsearchOptions
>({
  name: 'elasticsearch',
  image: 'elasticsearch:9.5.2',
  ports: { http: 9200 },
  readyTimeout: 180_000,
  options: { password: is.line(), durable: is.flag },
  variables: { ELASTIC_PASSWORD: 'password' },
  server({ password, durable }) {
    const login = loginOf({ user: 'elastic', password });
    const basic = `Basic ${Buffer.from(`elastic:${password}`).toString('base64')}`;
    return {
      env: {
        'discovery.type': 'single-node',
        'xpack.security.enabled': password !== undefined,
        'xpack.security.http.ssl.enabled': false,
        // A nearly full disk would otherwise block every index.
        'cluster.routing.allocation.disk.threshold_enabled': false,
        ELASTIC_PASSWORD: password,
        ES_JAVA_OPTS: '-Xms512m -Xmx512m',
      },
      data: ['/usr/share/elasticsearch/data'],
      state: durable ? 'files' : 'memory',
      contents: copiedByContents(searchContents),
      ready: [
        ready.http('http', {
          path: '/_cluster/health?wait_for_status=yellow&timeout=1s',
          headers: password === undefined ? {} : { authorization: basic },
          status: 200,
        }),
      ],
      provides: ({ http }) => ({ ...addressOf('http', http, login), ...login }),
    };
  },
});
