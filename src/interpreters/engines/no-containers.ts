import { failure } from '../../algebra/errors.js';
import type { Engine } from './engine.js';

/**
 * Runs Postgres, MySQL, MariaDB, Redis, Valkey and MongoDB on the programs that this machine has, each
 * in a temporary folder and on a free port of loopback. It needs no container engine, and no root.
 *
 * @example
 * ```ts
 * import { localEngine, runner } from 'servicebox';
 * import { postgres } from 'servicebox/services';
 *
 * const box = runner({ app: 'com.example/shop', services: [postgres()], engine: localEngine() });
 * ```
 */
export const localEngine = (): Engine => ({
  kind: 'local',
  connect: () =>
    Promise.reject(
      failure(
        'ENGINE_UNAVAILABLE',
        'The local engine has no containers, and keeps nothing between commands.',
        {
          hint: 'Use "servicebox run -- <command>", or a container engine.',
        },
      ),
    ),
});
