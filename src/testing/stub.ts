import { failure } from '../algebra/errors.js';
import * as is from '../algebra/validation/rules.js';
import { matches, patternRule, responseRule } from '../services/http-stub/routes.js';
import type { StubRequest, StubResponse } from '../services/http-stub/routes.js';
import { requireWorker } from './worker/current.js';

export type { StubRequest, StubResponse };

/** This worker's instance of an `httpStub`. */
export interface Stub {
  /**
   * Answers the requests that match, until the test or the suite that says so is over. In a pattern,
   * `:name` stands for one segment and a last `*` for the rest. The newest route that matches wins.
   */
  on(pattern: string, response?: StubResponse): Promise<void>;
  /** The requests of this test, oldest first: all, or those that match a pattern. */
  requests(pattern?: string): Promise<StubRequest[]>;
}

/**
 * Controls the `httpStub` of this name.
 *
 * @example
 * ```ts
 * import { stub } from 'servicebox/testing';
 *
 * await stub('payments').on('POST /charges', { status: 402, json: { paid: false } });
 * console.log(await stub('payments').requests());
 * ```
 */
export function stub(service: string): Stub {
  async function call(name: string, problems: string[], argument?: unknown): Promise<unknown> {
    problems.push(...is.name(service, "The service's name"));
    if (problems.length > 0) throw failure('INVALID_SPEC', 'Cannot use stub():', { problems });
    const ask = requireWorker('stub');
    return (await ask({ call: { service, kind: 'httpStub', name, argument } })).answer;
  }
  return {
    async on(pattern, response = {}) {
      const problems = [
        ...patternRule(pattern, 'The pattern'),
        ...responseRule(response, 'response'),
      ];
      await call('addRoute', problems, { pattern, response });
    },
    async requests(pattern) {
      const problems = pattern === undefined ? [] : patternRule(pattern, 'The pattern');
      const all = (await call('listRequests', problems)) as StubRequest[];
      return all.filter((request) => pattern === undefined || matches(pattern, request));
    },
  };
}
