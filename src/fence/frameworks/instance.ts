// How the programs of a host process learn that other instances may run in the same folder.
import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** One instance of a host process. */
export interface AppInstance {
  /** It can be a folder's name. No other instance that runs has it, and the next run will have it again. */
  readonly name: string;
  /** A private folder, which goes with it. */
  readonly folder: string;
}

const INSTANCE = 'SERVICEBOX_INSTANCE';

/** The variables that tell an instance's programs so. A test's app sends no telemetry. */
export const instanceVariables = (instance: AppInstance): Record<string, string> => ({
  [INSTANCE]: JSON.stringify(instance),
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
});

/** The instance to which this process belongs, if any. */
export function readInstance(): AppInstance | undefined {
  const text = process.env[INSTANCE];
  return text ? (JSON.parse(text) as AppInstance) : undefined;
}

/** This file has one byte for each reset. */
const resetsFile = ({ folder }: AppInstance): string => join(folder, 'resets');

/** Says that the instance's data has gone back. */
export const noteReset = (instance: AppInstance): void => appendFileSync(resetsFile(instance), '.');

/** How often that has been said. */
export const countResets = (instance: AppInstance): number =>
  statSync(resetsFile(instance), { throwIfNoEntry: false })?.size ?? 0;
