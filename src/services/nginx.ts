import { type Deps, type Path, type Spec, type Wiring, ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import type { AllPorts, PortSpecs, ServiceOptions, Upstream } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

type Ports = { http: 80 };

/** The options that `nginx` has beside those of every ready-made service. */
export interface NginxOptions<Dependencies> {
  /** `server` blocks in place of the default one. One must listen on port 80. */
  readonly config?: string | ((wiring: Wiring<Dependencies, Ports>) => string);
  /** A folder of this machine, copied to `/usr/share/nginx/html`. */
  readonly root?: Path;
}

type Nginx = <
  const Name extends string = 'nginx',
  Dependency extends Spec = never,
  const Added extends PortSpecs = Record<never, never>,
>(
  options?: ServiceOptions<Name, Dependency, Added, Ports, Address> &
    NginxOptions<NoInfer<Deps<Dependency>>>,
) => NoInfer<Spec<Name, AllPorts<Ports, Added>, Address, Upstream<Dependency>>>;

/**
 * nginx, to serve files or to stand in front of other services.
 *
 * @example
 * ```ts
 * import { nginx } from 'servicebox/services';
 *
 * const site = nginx({ name: 'site', root: 'public' });
 * ```
 */
export const nginx: Nginx = readyMade<'nginx', Ports, Address, NginxOptions<never>>({
  name: 'nginx',
  image: 'nginx:1.30.4-alpine',
  ports: { http: 80 },
  options: {
    config: is.must('a string or a function', (v) => ['string', 'function'].includes(typeof v)),
    root: is.anything,
  },
  server: ({ config, root }) => ({
    files(wiring) {
      const content = typeof config === 'function' ? config(wiring) : config;
      return [
        ...(config === undefined
          ? []
          : [{ to: '/etc/nginx/conf.d/default.conf', content: content! }]),
        ...(root === undefined ? [] : [{ to: '/usr/share/nginx/html', from: root }]),
      ];
    },
    state: 'memory',
    // A worker answers this by itself, whatever the configuration, so no upstream sees a probe.
    ready: [ready.tcp('http', { send: 'OPTIONS * HTTP/1.0\r\n\r\n', expect: /^HTTP\/1/ })],
    provides: ({ http }) => addressOf('http', http),
  }),
});
