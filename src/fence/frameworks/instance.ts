// How the programs of a host process learn that other instances may run in the same folder.

/** One instance of a host process. */
export interface AppInstance {
  /** Its service and its worker. It can be a folder's name, and is the same in every run. */
  readonly name: string;
  readonly tmpDir: string;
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
