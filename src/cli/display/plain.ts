import { formatDuration } from '../../interpreters/system/clock.js';
import type { Logger } from '../../interpreters/system/log.js';
import { say } from '../output.js';
import type { Display } from './display.js';

/** One line for each service as it becomes ready or fails. The logger speaks of slow ones. */
export const plainDisplay = (logger: Logger): Display => ({
  logger,
  show({ type, service, at }) {
    if (type === 'done') say(`${service}: ready after ${formatDuration(at)}`);
    if (type === 'failed') say(`${service}: failed after ${formatDuration(at)}`);
  },
  close() {},
});
