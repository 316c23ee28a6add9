// Tells SQL that gives the same on any day from SQL that may not. In doubt, it may not.
import { isDump, type SqlText } from './files/text.js';
import type { Dialect } from './statements.js';

const CLOCK =
  /\b(now|current_(date|time)|localtime(stamp)?|\w+_timestamp|utc_\w+|timeofday|cur(date|time)|sysdate|system\s+versioning)\b|\bage\s*\(|'(today|tomorrow|yesterday)/i;
/** Postgres turns these into a time as soon as it reads them, even in a default or a view. */
const CLOCK_LITERAL = /'(now|today|tomorrow|yesterday)\b[^']{0,20}'(?!::text)/i;

/** Its body runs only when something calls it. */
const ROUTINE =
  /^create\s(?![^(]*\b(materialized|event\s+(?!trigger)|table)\b)[^(]*\b(function|procedure|trigger|view|policy|rule)\b/i;
const DEFINITION =
  /^(create|alter|drop|comment|grant|revoke|set|begin|start|commit|lock|unlock|use|truncate|rename|analyze)\b/i;
const ROWS = /^(insert|replace|update|delete|copy)\b/i;
/** A query can call a function of an extension, and an event runs by the clock. */
const RUNS_CODE = /\bselect\b|\bon\s+schedule\b/i;
/** Here a definition works its expressions out at once. */
const IMMEDIATE = /^set\b|\b(for\s+values|values\s+less\s+than|as\s+\(?values)\b/i;

/** True for a statement that may read the clock even if no row is ever written. */
function readsByItself(sql: string): boolean {
  if (ROWS.test(sql)) return RUNS_CODE.test(sql);
  if (CLOCK_LITERAL.test(sql) || !DEFINITION.test(sql)) return true;
  if (ROUTINE.test(sql) || /^(grant|revoke|comment)\b/i.test(sql)) return false;
  return RUNS_CODE.test(sql) || (IMMEDIATE.test(sql) && CLOCK.test(sql));
}

/** False only where these texts, run in order, cannot depend on the date. */
export function canReadClock(texts: readonly SqlText[], { statementsOf }: Dialect): boolean {
  // A dump gives each column its value, so by itself it evaluates no default.
  const written = texts.filter((text) => !isDump(text));
  const dumps = texts.filter(isDump);
  if (dumps.some(({ text }) => /^REFRESH MATERIALIZED VIEW|\bON SCHEDULE\b/m.test(text)))
    return true;
  const statements = written.flatMap(({ text }) => [...statementsOf(text)].map(({ sql }) => sql));
  if (statements.some(readsByItself)) return true;
  // A row gets the time from a default, a trigger, or its own statement.
  const namesClock = (some: readonly SqlText[]): boolean =>
    some.some(({ text }) => CLOCK.test(text));
  if (statements.some((sql) => ROWS.test(sql))) return namesClock(texts);
  return dumps.length > 0 && namesClock(written);
}
