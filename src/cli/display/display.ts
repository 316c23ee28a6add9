import type { ProgressEvent } from '../../contracts/command-line.js';
import type { Logger } from '../../interpreters/system/log.js';

/** Shows a set-up's progress on standard error. */
export interface Display {
  /** For the runner, so that its lines do not cut into the display. */
  readonly logger: Logger;
  show(event: ProgressEvent): void;
  close(): void;
}
