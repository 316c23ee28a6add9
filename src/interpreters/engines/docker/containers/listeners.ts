import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { Connection } from '../../engine.js';
import { attempt } from '../../../system/processes/table.js';
import type { Client } from '../client.js';
import { ifMissing } from '../refusal.js';
import { fetchDetails } from './state.js';
import { listenersIn } from '../../socket-tables.js';

// Other runtimes, such as gVisor and Kata, keep their sockets out of this kernel's tables.
const PLAIN_RUNTIME = /^$|runc|crun|youki|^oci$|^nvidia$/;

/** The engine's process ids may be another machine's or namespace's, and ids are reused. */
function belongsTo(pid: number, id: string): boolean {
  const read = (file: string): string =>
    attempt(() => readFileSync(`/proc/${pid}/${file}`, 'utf8')) ?? '';
  // A rootless container may have no cgroup. Its /etc/hostname comes from a folder named after it.
  const ownFile = new RegExp(`/${id}/(userdata/)?hostname /etc/hostname `);
  return read('cgroup').includes(id) || ownFile.test(read('mountinfo'));
}

/** To list a table, the kernel walks the slots of the whole machine. Its counts cost nothing. */
async function readSocketTable(pid: number, family: '' | '6'): Promise<string | undefined> {
  const counts = attempt(() => readFileSync(`/proc/${pid}/net/sockstat${family}`, 'latin1'));
  if (/^TCP6?: inuse 0\b/m.test(counts ?? '')) return '';
  return readFile(`/proc/${pid}/net/tcp${family}`, 'latin1').catch(() => undefined);
}

/** Returns `listeners`, which asks the engine once for each run of a container. */
export function listenerFinder(client: Client, local: boolean): Connection['listeners'] {
  const known = new Map<string, { pid: number; fullId: string } | 'hidden'>();
  return async (id, wanted) => {
    let main = known.get(id);
    if (!local || process.platform !== 'linux' || main === 'hidden') return undefined;
    if (main === undefined || !belongsTo(main.pid, main.fullId)) {
      const details = await fetchDetails(client, id).catch(ifMissing);
      if (!details?.State.Pid) return undefined;
      const seenBefore = main !== undefined;
      main = { pid: details.State.Pid, fullId: details.Id };
      const plain = PLAIN_RUNTIME.test(details.HostConfig.Runtime ?? '');
      if (!plain || !belongsTo(main.pid, main.fullId)) {
        if (!seenBefore) known.set(id, 'hidden');
        return undefined;
      }
      known.set(id, main);
    }
    const v4 = await readSocketTable(main.pid, '');
    if (v4 === undefined) return undefined;
    const found = listenersIn(v4);
    if (found.open.includes(wanted)) return found;
    return listenersIn(v4 + ((await readSocketTable(main.pid, '6')) ?? ''));
  };
}
