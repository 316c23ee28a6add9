// While `up` runs services on the host, it leaves their values and their output for other commands.
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import type { View } from '../../../algebra/wiring.js';
import { hashOf } from '../../system/files.js';
import { readLogFile } from '../../system/log-file.js';
import { currentOwner, isDead } from '../../system/processes/owner.js';
import { attempt } from '../../system/processes/table.js';
import { keptFolder } from './folder.js';
import type { Server, Whose } from './inventory.js';

/** A host service of an `up` that is still running. */
export interface HostService extends Pick<Server, 'service' | 'alias' | 'logs'> {
  readonly view: View;
}

/** It lasts for one command, so it has no version. */
interface Note {
  readonly owner: string;
  readonly view: View;
}

const folderFor = ({ app, checkout }: Whose): string =>
  join(keptFolder(), `host-${hashOf([app, checkout])}`);

/** Notes that this process runs a service, until `withdraw` is called or the process ends. */
export function announceHostService(
  whose: Whose,
  view: View,
): { addOutput(text: string): void; withdraw(): void } {
  const stem = join(folderFor(whose), view.address.name);
  const note: Note = { owner: currentOwner(), view };
  mkdirSync(folderFor(whose), { recursive: true, mode: 0o700 });
  const log = openSync(`${stem}.log`, 'w', 0o600);
  writeFileSync(`${stem}.json`, JSON.stringify(note), { mode: 0o600 });
  return {
    addOutput: (text) => writeFileSync(log, text),
    withdraw() {
      closeSync(log);
      for (const suffix of ['.json', '.log']) rmSync(stem + suffix, { force: true });
    },
  };
}

function readNote(path: string): Note | undefined {
  const note = attempt(() => JSON.parse(readFileSync(path, 'utf8')) as Note);
  return note && !isDead(note.owner) ? note : undefined;
}

/** The host services that run for a checkout. */
export function findHostServices(whose: Whose): HostService[] {
  const folder = folderFor(whose);
  const names = (attempt(() => readdirSync(folder)) ?? []).filter((name) => name.endsWith('.json'));
  return names.flatMap((name): HostService[] => {
    const path = join(folder, name);
    const view = readNote(path)?.view;
    if (view === undefined) return [];
    const service = view.address.name;
    const open = (): number => openSync(join(folder, `${service}.log`), 'r');
    const isRunning = (): boolean => readNote(path) !== undefined;
    return [
      {
        service,
        alias: service,
        view,
        logs: (request, onText) => readLogFile(open(), isRunning, request, onText),
      },
    ];
  });
}
