import { messageOf } from '../../algebra/errors.js';
import { isTrial, recordForTrial } from '../../fence/trial.js';
import type { TestRun } from './test-run.js';

/** The calls of a worker that a trial hears of. */
interface Heard extends TestRun {
  explain(error: unknown): Promise<void>;
  end(): void;
}

/** A worker that tells `servicebox init` of its files, tests and failures, if that is trying them. */
export function reportingToTrial<Worker extends Heard>(worker: Worker): Worker {
  if (!isTrial) return worker;
  let file = '';
  return {
    ...worker,
    nextFile() {
      recordForTrial({ endOf: file });
      return worker.nextFile();
    },
    enterFile(path, sharesImport) {
      if (path !== file) recordForTrial({ endOf: file });
      file = path;
      worker.enterFile(path, sharesImport);
    },
    enterTest(test, around) {
      recordForTrial({ testIn: file });
      return worker.enterTest(test, around);
    },
    explain(error) {
      const { message = messageOf(error) } = Object(error) as Partial<Error>;
      recordForTrial({ failureIn: file, cause: String(message) });
      return worker.explain(error);
    },
    end() {
      recordForTrial({ endOf: file });
      worker.end();
    },
  };
}
