// Makes what pg_dump wrote on another server load on ours: its database's name, and its roles.
import { literal } from '../../postgres/client.js';
import { isDump, type SqlText } from '../files/text.js';
import { DIALECTS, headOf, mapStatements, postgresStatements } from '../statements.js';
import { type Effect, ownNames, type Target } from './names.js';

const NAME = /"(?:[^"]|"")+"|[\w$\x80-\uffff]+/.source;
const MENTION = /\b(database|owner\s+to|authorization|postgres)\b|^[ \t]*\\c/im;
const MAKES_OR_DROPS = new RegExp(
  `^(?:create|drop)\\s+database\\s+(?:if\\s+exists\\s+)?(${NAME})`,
  'i',
);
const NAMES_DATABASE = new RegExp(`(^alter\\s+|\\b(?:on|in)\\s+)(database\\s+)(${NAME})`, 'i');
const OWNER = new RegExp(`\\b(?:owner\\s+to|authorization)\\s+(${NAME})\\s*;?$`, 'i');
const ROLES = new RegExp(
  `\\b(?:for\\s+role|to|from)\\s+((?:${NAME})(?:\\s*,\\s*(?:${NAME}))*)`,
  'gi',
);
const NAMES_POSTGRES =
  /^(do|grant|revoke|alter|set|create\s+(policy|role|user))\b[^]*[\s'",]postgres(?![\w-])/i;
const NOT_A_ROLE = /^(public|current_user|current_role|session_user|default|pg_.*)$/;

const nameOf = (word: string): string =>
  word.startsWith('"') ? word.slice(1, -1).replaceAll('""', '"') : word.toLowerCase();

/** The database to which a `\connect` goes. pg_dump writes an odd name as a connection string. */
function connectsTo(sql: string): string | undefined {
  const words = /^\\c(?:onnect)?\s+(?:-reuse-previous=on\s+)?(.*?);?\s*$/.exec(sql)?.[1];
  return words && /^(?:"dbname='(.*)'"|"([^"]+)"|([\w-]+))$/.exec(words)?.slice(1).find(Boolean);
}

function* effectsOf(files: readonly SqlText[]): Generator<Effect> {
  for (const { text } of files) {
    for (const { sql } of postgresStatements(text)) {
      const database = connectsTo(sql);
      if (database) yield { enters: database };
      else if (/^create\s+(?!(database|role|user)\b)/i.test(sql)) yield 'builds';
    }
  }
}

/** The roles that a statement needs. Outside a dump, a grant to a missing role is a mistake. */
function rolesIn(sql: string, inDump: boolean): string[] {
  if (!/^(alter|grant|revoke|create\s+(schema|policy))\b/i.test(sql)) return [];
  const isGrant =
    inDump && /^(grant|revoke|alter default privileges|create policy) /.test(headOf(sql));
  const lists = isGrant
    ? [...sql.replace(/\b(using|with check) \([^]*/i, '').matchAll(ROLES)].map(([, list]) => list!)
    : (OWNER.exec(sql)?.slice(1) ?? []);
  return lists
    .flatMap((list) => list.match(new RegExp(NAME, 'g'))!.map(nameOf))
    .filter((role) => !NOT_A_ROLE.test(role));
}

const block = (body: string): string => `DO $servicebox$ BEGIN ${body} END $servicebox$;`;

/** The role `postgres` is a superuser wherever a dump comes from. */
const ensureRole = (role: string): string =>
  block(
    `IF NOT EXISTS (SELECT FROM pg_catalog.pg_roles WHERE rolname = ${literal(role)}) THEN CREATE ROLE "${role.replaceAll('"', '""')}"${role === 'postgres' ? ' SUPERUSER' : ''}; END IF;`,
  );

/** Roles belong to the whole server, so on one that is not ours a missing owner is passed over. */
const ifPossible = (sql: string): string =>
  block(
    `EXECUTE ${literal(sql)}; EXCEPTION WHEN undefined_object OR insufficient_privilege THEN NULL;`,
  );

/** Prepares the files of one step. */
export function postgresAdapter(
  files: readonly SqlText[],
  target: Target,
): (file: SqlText) => string {
  const connects = files.some(({ text }) => /^[ \t]*\\c(onnect)?\s/m.test(text));
  const ours = ownNames(connects ? effectsOf(files) : [], target);
  // Most servers have the role "postgres", and files that do not make it take it for granted.
  const assumesPostgres =
    !target.isShared &&
    !files.some(({ text }) => /create\s+(role|user)\s+"?postgres\b/i.test(text));
  return (file) => {
    const inDump = isDump(file);
    if (!inDump && !MENTION.test(file.text)) return file.text;
    const ensured = new Set([target.user]);
    // An older server or client refuses these lines, which change nothing in the result.
    const text = inDump
      ? file.text.replace(/^(\\(un)?restrict \w+|SET transaction_timeout = 0;)(?=\r?$)/gm, '')
      : file.text;
    return mapStatements(text, DIALECTS.postgres, (given) => {
      const made = MAKES_OR_DROPS.exec(given)?.[1];
      const database = made === undefined ? connectsTo(given) : nameOf(made);
      if (database !== undefined && ours.includes(database)) {
        return made === undefined ? 'DISCARD ALL;' : '';
      }
      const sql = /^(alter|grant|revoke|comment|security)\b/i.test(given)
        ? given.replace(NAMES_DATABASE, (all, before: string, keyword: string, name: string) =>
            ours.includes(nameOf(name)) ? `${before}${keyword}"${target.database}"` : all,
          )
        : given;
      const namesPostgres = assumesPostgres && NAMES_POSTGRES.test(sql);
      const needed = new Set([...rolesIn(sql, inDump), ...(namesPostgres ? ['postgres'] : [])]);
      const roles = [...needed].filter((role) => !ensured.has(role));
      if (roles.length === 0) return sql;
      if (target.isShared) return /^create/i.test(sql) ? sql : ifPossible(sql);
      if (inDump) for (const role of roles) ensured.add(role);
      return [...roles.map(ensureRole), sql].join(' ');
    });
  };
}
