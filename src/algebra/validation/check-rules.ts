import type { CheckDefinition } from '../checks.js';
import { isPlainObject, isRegExp, own } from '../data.js';
import { command, content } from './container-rules.js';
import * as is from './rules.js';

const timing = { timeout: is.duration, attemptTimeout: is.duration, interval: is.delay };
const inContainer = { ...timing, container: is.name };
const isPattern = (value: unknown): boolean => typeof value === 'string' || isRegExp(value);
const expect = is.wired(is.must('a string, a regular expression or a function', isPattern));
const status = is.integer('an HTTP status', 100, 599);
const port = is.required(is.must('the name of a port', (value) => typeof value === 'string'));

const shape = (own: Record<string, is.Rule>, options: Record<string, is.Rule>): is.Rule =>
  is.fields({ kind: is.anything, ...own, options: is.fields(options) });

/** A check made by `ready`. */
export const check: is.Rule = is.depending(
  (value) =>
    (isPlainObject(value) ? own<is.Rule>(checks, String(value.kind)) : undefined) ??
    is.must('a check such as ready.tcp(…)', () => false),
);

const checks: Record<CheckDefinition['kind'], is.Rule> = {
  tcp: shape({ port }, { ...timing, send: content, expect }),
  http: shape(
    { port },
    {
      ...timing,
      path: is.must('a path that starts with "/"', (v) => typeof v === 'string' && v[0] === '/'),
      method: is.matching('an HTTP method', /^[A-Za-z]+$/),
      headers: is.record(is.matching('a header name', /^[\w!#$%&'*+.^`|~-]+$/), is.text),
      status: is.depending((v) => (Array.isArray(v) ? is.list(status, { min: 1 }) : status)),
      expect,
      tls: is.flag,
    },
  ),
  log: shape(
    { pattern: is.required(is.must('a string or a regular expression', isPattern)) },
    { ...inContainer, times: is.integer('a whole number above 0', 1) },
  ),
  exec: shape({ command: is.required(command(1)) }, inContainer),
  healthy: shape({}, inContainer),
  settled: shape({}, { ...inContainer, port: is.name }),
  check: shape({ run: is.required(is.callback) }, timing),
  all: shape({ checks: is.list(check) }, timing),
};
