// NODE_OPTIONS loads this into each program on Node of a run.
import { readdirSync, readFileSync } from 'node:fs';
import { isEnvFile, valuesIn } from './env-files.js';
import { raiseFence, readHandover } from './fence.js';
import { readInstance } from './frameworks/instance.js';
import { separateNext } from './frameworks/next.js';
import { separateSvelteKitEnv, separateViteCache } from './frameworks/vite.js';
import { type Pinned, setVariables } from './pin.js';

function orNothing<A>(read: () => A[]): A[] {
  try {
    return read();
  } catch {
    return [];
  }
}

/** Undoes what a shell, a wrapper such as env-cmd, or `--env-file` loaded before this program began. */
function undoEarlierLoads({ variables, substitutes, files }: Pinned): void {
  const changed = Object.entries({ ...substitutes, ...variables }).filter(
    ([name, value]) => name in process.env && process.env[name] !== value,
  );
  if (changed.length === 0) return;
  const flags = [...process.execArgv.join('\0').matchAll(/--env-file[\w-]*[=\0]([^\0]+)/g)];
  const nearby = orNothing(() => readdirSync('.')).filter(isEnvFile);
  const texts = [...files, ...flags.map(([, path]) => path!), ...nearby].flatMap((path) =>
    orNothing(() => [readFileSync(path, 'utf8')]),
  );
  const loaded = changed.filter(([name]) =>
    texts.some((text) => valuesIn(text, name).includes(process.env[name]!)),
  );
  setVariables(Object.fromEntries(loaded));
}

const handover = readHandover();
if (handover) {
  undoEarlierLoads(handover);
  raiseFence(handover);
}

const instance = readInstance();
if (instance) {
  separateNext(instance);
  separateViteCache(instance);
  separateSvelteKitEnv();
}
