/** What went wrong, for programs. The message is for people. */
export type ErrorCode =
  | 'INVALID_SPEC'
  | 'UNKNOWN_ENDPOINT'
  | 'ENGINE_UNAVAILABLE'
  | 'ENGINE_ERROR'
  | 'IMAGE_UNAVAILABLE'
  | 'BUILD_FAILED'
  | 'PORT_UNAVAILABLE'
  | 'EXITED'
  | 'NOT_READY'
  | 'INIT_FAILED'
  | 'FOREIGN_SERVER'
  | 'KEPT_DATA'
  | 'ABORTED'
  | 'TEARDOWN_FAILED';

/** Every error that this library raises. */
export interface ServiceboxError extends Error {
  readonly name: 'ServiceboxError';
  readonly code: ErrorCode;
  /** The service that failed, when one did. */
  readonly service?: string;
  /** Each single problem, when the error reports several. */
  readonly problems?: readonly string[];
}

/** What the library's own decisions need to know of a failure, where its code says too little. */
export type Circumstance =
  | { readonly kind: 'noEngineAnswered' | 'engineSilent' | 'unreadableLog' }
  /** The taken host port is one of these. */
  | { readonly kind: 'portTaken'; readonly ports: readonly number[] };

/** The parts of a message that follow its first sentence. */
export interface FailureDetails {
  readonly service?: string | undefined;
  readonly problems?: readonly string[] | undefined;
  /** Quoted output by its title, such as `{ 'Last log lines': tail }`. Empty ones are left out. */
  readonly evidence?: Readonly<Record<string, string | undefined>>;
  /** What to try, as a full sentence. */
  readonly hint?: string | undefined;
  readonly cause?: unknown;
  readonly circumstance?: Circumstance | undefined;
}

/** The evidence of each error, kept apart from it since no password in it is hidden. */
const quotations = new WeakMap<Error, string>();

/** Makes an error whose message gives the reason, then the evidence, then what to try. */
export function failure(
  code: ErrorCode,
  reason: string,
  { service, problems, evidence = {}, hint, cause, circumstance }: FailureDetails = {},
): ServiceboxError {
  const lines = [
    reason,
    ...(problems ?? []).map((problem) => `  - ${problem.replaceAll('\n', '\n    ')}`),
    ...Object.entries(evidence).flatMap(([title, text]) => quote(title, text)),
    ...(hint === undefined ? [] : [hint]),
  ];
  const error = new Error(hidePasswords(lines.join('\n')), cause === undefined ? {} : { cause });
  Object.defineProperty(error, 'name', { value: 'ServiceboxError', writable: true });
  if (circumstance) Object.defineProperty(error, 'circumstance', { value: circumstance });
  quotations.set(error, Object.values(evidence).join('\n'));
  return Object.assign(error as Error & { name: 'ServiceboxError' }, {
    code,
    ...(service !== undefined && { service }),
    ...(problems !== undefined && { problems: problems.map(hidePasswords) }),
  });
}

/**
 * Tells this library's errors from others, also those from another copy of it.
 *
 * @example
 * ```ts
 * import { isServiceboxError } from 'servicebox';
 *
 * const lacksEngine = (error: unknown) => isServiceboxError(error) && error.code === 'ENGINE_UNAVAILABLE';
 * ```
 */
export function isServiceboxError(value: unknown): value is ServiceboxError {
  const error = value as Partial<ServiceboxError> | null | undefined;
  return error?.name === 'ServiceboxError' && typeof error.code === 'string';
}

/** The circumstance that an error of this library was made with. */
export const circumstanceOf = (error: unknown): Circumstance | undefined =>
  isServiceboxError(error) ? (error as FailureDetails).circumstance : undefined;

/** What other programs said of a failure, without our own words: its evidence and its cause. */
export const saidByOthers = (error: ServiceboxError): string =>
  `${quotations.get(error) ?? ''}\n${error.cause === undefined ? '' : messageOf(error.cause)}`;

/** An `INVALID_SPEC` error that lists all the problems. */
export function invalid(problems: readonly string[], service?: string): ServiceboxError {
  const count = problems.length === 1 ? 'a problem' : `${problems.length} problems`;
  return failure('INVALID_SPEC', `Found ${count} in the specs:`, { problems, service });
}

/** Makes sure that an error is ours, and that it names the service it concerns. */
export function asFailure(error: unknown, code: ErrorCode, service?: string): ServiceboxError {
  const ours = isServiceboxError(error);
  if (ours && (service === undefined || error.service !== undefined)) return error;
  const subject = service === undefined ? '' : `Service "${service}": `;
  return failure(ours ? error.code : code, subject + messageOf(error), {
    service,
    cause: ours ? error.cause : error,
    circumstance: circumstanceOf(error),
  });
}

/** Keeps the first failure, with its code, and adds what went wrong while cleaning up after it. */
export function withCleanupFailure(
  first: ServiceboxError,
  cleanup: ServiceboxError,
): ServiceboxError;
export function withCleanupFailure(first: unknown, cleanup: ServiceboxError): unknown;
export function withCleanupFailure(first: unknown, cleanup: ServiceboxError): unknown {
  const addition = `\nCleaning up failed too. ${cleanup.message}`;
  if (!isServiceboxError(first)) {
    return new AggregateError([first, cleanup], messageOf(first) + addition, { cause: first });
  }
  const { code, message, service, cause, problems } = first;
  return Object.assign(
    failure(code, message + addition, { service, cause, circumstance: circumstanceOf(first) }),
    problems && { problems },
  );
}

/** The text of anything thrown. Node's connection errors keep theirs in `errors` or `cause`. */
export function messageOf(error: unknown, depth = 0): string {
  if (typeof error !== 'object' || error === null) return String(error);
  const { message, errors, cause, code } = error as Record<string, unknown>;
  const own = typeof message === 'string' ? message : '';
  if (isServiceboxError(error) || depth > 3) return own;
  const inner = (Array.isArray(errors) ? errors : cause === undefined ? [] : [cause])
    .map((each) => messageOf(each, depth + 1))
    .filter((text) => !own.includes(text));
  const text = [own, ...inner].filter(Boolean).join(': ');
  return text || (typeof code === 'string' ? code : 'an error without a message');
}

/** Replaces the passwords in a text: those of URLs, and settings such as `password=…`. */
export function hidePasswords(text: string): string {
  return text
    .replace(/(:\/\/[^\s:/@]*):[^\s/]+@/g, '$1:***@')
    .replace(/(passw(?:or)?d=)(?:'[^'\n]*'|"[^"\n]*"|[^\s&;'"]+)/gi, '$1***')
    .replace(/(passw(?:or)?d": ?")(?:[^"\\\n]|\\.)+"/gi, '$1***"');
}

function quote(title: string, text: string | undefined): string[] {
  const lines = text?.trimEnd().split(/\r?\n/) ?? [];
  return text?.trim() ? [`${title}:`, ...lines.map((line) => `  | ${line}`)] : [];
}

/** The way round for an app's code that needs what only its own compiler emits, if an error looks so. */
export const adviceOnDecorators = (cause: unknown): string | undefined =>
  /decorat|reflect[-.]?(get)?metadata|design:type|ColumnTypeUndefined|CannotDetermineType/i.test(
    `${(cause as Error | undefined)?.name} ${messageOf(cause)}`,
  )
    ? "The config is not compiled as your app is, and so lacks its decorators' metadata. Run that code as a step of migrations: { from, command: ['npm', 'run', 'seed'] }."
    : undefined;
