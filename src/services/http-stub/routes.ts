// What a stub is told, and what it has heard.
import * as is from '../../algebra/validation/rules.js';

/** An answer of a stub. */
export interface StubResponse {
  /** Default: 200. */
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  /** Sent as JSON. */
  readonly json?: unknown;
  /** Sent as it is, in place of `json`. */
  readonly body?: string;
}

/** A request that a stub got. */
export interface StubRequest {
  readonly method: string;
  /** Without the query. */
  readonly path: string;
  readonly query: Readonly<Record<string, string>>;
  /** By their names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
  /** The body, where it is JSON. */
  readonly json?: unknown;
  /** False if no route matched it. */
  readonly matched: boolean;
}

/** A pattern such as `GET /charges/:id`, and its answer. */
export interface Route {
  readonly pattern: string;
  readonly response: StubResponse;
}

/** The rule for a pattern. */
export const patternRule = is.matching(
  "a method and a path without a query, such as 'POST /charges'",
  /^[A-Z]+ \/[^\s?#]*$/,
);

/** The rule for an answer. */
export const responseRule = is.all(
  is.fields({
    status: is.integer('a status from 200 to 599', 200, 599),
    headers: is.record(
      is.matching("a header's name", /^[\w!#$%&'*+.^`|~-]+$/),
      is.matching('one line of ASCII', /^[\t -~]*$/),
    ),
    json: is.anything,
    body: is.text,
  }),
  (value, at) => {
    const { json, body } = (value ?? {}) as StubResponse;
    return json !== undefined && body !== undefined
      ? [`${at} cannot have both json and body.`]
      : [];
  },
);

/** Whether a pattern takes a request. `:name` stands for one segment, and a last `*` for the rest. */
export function matches(
  pattern: string,
  { method, path }: Pick<StubRequest, 'method' | 'path'>,
): boolean {
  const [wantedMethod, wantedPath] = pattern.split(' ');
  const wanted = new URL(`http://stub${wantedPath}`).pathname.split('/');
  const given = path.split('/');
  const takesRest = wanted.at(-1) === '*';
  if (method !== wantedMethod) return false;
  if (takesRest ? given.length < wanted.length : given.length !== wanted.length) return false;
  return (takesRest ? wanted.slice(0, -1) : wanted).every((segment, at) =>
    segment.startsWith(':') ? given[at] !== '' : segment === given[at],
  );
}
