import { scaled, within } from '../../../system/clock.js';
import type { ContainerRequest, Labels, MountRequest } from '../../engine.js';
import { LABEL } from '../../labels.js';
import type { Client } from '../client.js';
import { create, start, wait } from '../containers/lifecycle.js';
import { refusalOf } from '../refusal.js';
import { remove } from '../resources.js';

/** A short-lived container that runs as root, with no network. */
export interface Helper {
  readonly name: string;
  readonly image: string;
  /** The labels of the container that the helper works for, so that the helper is removed even if this process dies. */
  readonly labels: Labels;
  /** The labels of the image that it is to become. */
  readonly imageLabels?: Labels;
  readonly command: readonly string[];
  readonly env?: Readonly<Record<string, string>>;
  readonly volumesFrom?: string;
  readonly mounts?: readonly MountRequest[];
}

/** Creates a helper, calls a function with its id, and removes it. */
export async function withHelper<A>(
  client: Client,
  { name, image, labels, imageLabels, command, env = {}, volumesFrom, mounts = [] }: Helper,
  use: (id: string) => Promise<A>,
): Promise<A> {
  const ours = Object.entries(labels).filter(([key]) => key.startsWith('servicebox.'));
  const request: ContainerRequest = {
    name,
    image,
    // Without the alias label, a helper is not listed as one of the service's containers.
    labels: { ...Object.fromEntries(ours), ...imageLabels, [LABEL.reuse]: '', [LABEL.alias]: '' },
    env,
    entrypoint: command.slice(0, 1),
    command: command.slice(1),
    ports: [],
    mounts,
    networks: [],
    settings: {
      user: '0',
      // The volumes are not read-only: one inside another may need its mount point made.
      createOptions: {
        HostConfig: { NetworkMode: 'none', VolumesFrom: volumesFrom && [volumesFrom] },
      },
    },
  };
  const make = (): Promise<string> => create(client, request);
  const id = await (client.creating?.(name, make) ?? make());
  try {
    return await use(id);
  } finally {
    await remove(client, 'container', id);
  }
}

/** Runs a helper's command. Resolves with `false` where it fails, or where the image lacks it. */
export async function runToEnd(client: Client, id: string): Promise<boolean> {
  try {
    await start(client, id);
    const late = (): Error => new Error('A step of keeping cached state took too long.');
    const exit = await within(scaled(client.timeout), late, (signal) => wait(client, id, signal));
    return exit.exitCode === 0;
  } catch (error) {
    if (refusalOf(error) === undefined) throw error;
    return false;
  }
}
