import type { Node } from '../../../../algebra/node.js';
import type { ContainerRun } from '../container-run.js';

/** The place of one service's cached state. */
export interface Entry {
  readonly run: ContainerRun;
  readonly node: Node;
  readonly key: string;
}
