// dockerode's main module requires gRPC and ssh2, which takes longer than a whole setUp that reuses
// its containers. Those serve dockerode's own modem and BuildKit sessions, and we use neither. This
// loader depends on the names of dockerode's files, so package.json pins its version.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import type Dockerode from 'dockerode';

/** The files of dockerode's `lib` folder that our calls run. */
const USED = /^\.\/(docker|container|exec|image|network|volume|util)$/;

/** A request, as dockerode's methods pass it to their modem. */
export interface ModemRequest {
  readonly method: string;
  /** It ends with "?" when `options` belong in the query. */
  readonly path: string;
  /** `_query` and `_body` tell the two apart, for a request that has both. */
  readonly options?: { readonly _query?: object; readonly _body?: object };
  /** A tar archive to send. */
  readonly file?: AsyncIterable<Buffer>;
  readonly isStream?: boolean;
  /** Asks for the raw connection. */
  readonly hijack?: boolean;
}

/** Sends dockerode's requests. */
export interface Modem {
  dial(request: ModemRequest, done: (error: unknown, result?: unknown) => void): void;
}

let Loaded: (new (options: { modem: Modem; Promise: unknown }) => Dockerode) | undefined;

/** A dockerode client that sends every request through `modem`. */
export function dockerodeOver(modem: Modem): Dockerode {
  Loaded ??= loadDockerode() as NonNullable<typeof Loaded>;
  return new Loaded({ modem, Promise });
}

/** Runs the files that we use. Each other module that they require is `undefined` to them. */
function loadDockerode(): unknown {
  const requireInLib = createRequire(createRequire(import.meta.url).resolve('dockerode'));
  const modules = new Map<string, { exports: unknown }>();
  function requireIfUsed(name: string): unknown {
    if (name === 'util' || name === 'events') return requireInLib(name);
    if (!USED.test(name)) return undefined;
    if (!modules.has(name)) {
      const module = { exports: {} };
      modules.set(name, module);
      const filename = requireInLib.resolve(name);
      const text = readFileSync(filename, 'utf8');
      compileFunction(text, ['module', 'require'], { filename })(module, requireIfUsed);
    }
    return modules.get(name)?.exports;
  }
  return requireIfUsed('./docker');
}
