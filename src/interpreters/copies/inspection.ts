// What a server can tell about one copy, without changing it.

/** How a table differs from the copy's newest checkpoint. Each row is the text of a JSON object. */
export interface Difference {
  readonly table: string;
  /** The columns of its primary key. */
  readonly key: readonly string[];
  readonly added: readonly string[];
  readonly removed: readonly string[];
  /** Set where the checkpoint's rows cannot be compared. `added` then has all that the table holds. */
  readonly definition?: 'new' | 'changed' | 'gone' | undefined;
}

/** What comes with each question. */
export interface Asking {
  readonly signal: AbortSignal;
  /** Reads the last lines of the server's log, where that can be read. */
  readonly readLog: ((lines: number) => Promise<string>) | undefined;
}

/** A copy that a reset no longer touches. */
export interface KeptCopy {
  readonly url: string;
  /** The command that opens it. */
  readonly command: readonly string[];
}

/** The questions that a server can answer. */
export interface Inspection {
  differences(asking: Asking): Promise<Difference[]>;
  /** The errors that it has logged for this copy since `ago()` milliseconds ago. */
  errors?(ago: () => number, asking: Asking): Promise<string[]>;
  /** Starts to note the clients' statements, and gives the function that ends that and lists them. */
  recordQueries?(asking: Asking): Promise<(asking: Asking) => Promise<string[]>>;
  /** Copies it, as it is now, to another database of its server. */
  keep?(asking: Asking): Promise<KeptCopy>;
  /** What a test can ask of it, by name. Arguments and answers are JSON. */
  readonly calls?: Readonly<Record<string, (argument: unknown, asking: Asking) => unknown>>;
}
