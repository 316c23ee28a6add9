import type { Node } from '../../algebra/node.js';
import { type Place, placeOf } from '../../algebra/place.js';
import type { Driver } from '../run/instance.js';
import type { ContainerRun } from './container/container-run.js';
import { containerDriver } from './container/driver.js';
import { oneOffDriver } from './container/one-off.js';
import { existingServerDriver } from './existing-server/driver.js';
import { hostDriver } from './host/driver.js';
import { idleDriver } from './idle.js';
import { localDriver } from './local/driver.js';

const DRIVERS: Record<Place, (run: ContainerRun, node: Node) => Driver> = {
  container: containerDriver,
  host: hostDriver,
  existingServer: existingServerDriver,
  localServer: localDriver,
};

/** The driver for the place where a service runs. */
export function createDriver(run: ContainerRun, node: Node): Driver {
  if (run.oneOff?.job === node.name) return oneOffDriver(run, node);
  const driver = DRIVERS[placeOf(node.definition)](run, node);
  return run.idle.has(node.name) ? idleDriver(run, node, driver) : driver;
}
