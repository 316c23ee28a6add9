import type { Logger, ProgressEvent } from '../../internal.js';

/** Shows a set-up's progress on standard error. */
export interface Display {
  /** For the runner, so that its lines do not cut into the display. */
  readonly logger: Logger;
  show(event: ProgressEvent): void;
  close(): void;
}
