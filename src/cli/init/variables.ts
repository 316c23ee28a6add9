// Finds the variables that a project names, and what each says of a server.
import { posix } from 'node:path';
import { withoutByteOrderMark } from '../../algebra/text.js';
import { parseEnvFile } from '../../fence/env-files.js';
import { allCodeOf, type Project } from './folder.js';

const FIELDS: [RegExp, string][] = [
  [/_(URL|URI|DSN|CONNECTION_STRING)$/, 'url'],
  [/_HOST(NAME)?$/, 'host'],
  [/_PORT$/, 'port'],
  [/_USER(_?NAME)?$/, 'user'],
  [/_(PASS(WORD)?|PWD)$/, 'password'],
  [/_(DBNAME|NAME|DATABASE|DB)$/, 'database'],
];
const READS = /(?:\benv\w*(?:\.|\[['"]|\(['"])|\bget\w*(?:<\w+>)?\(\s*['"])([A-Z][A-Z\d_]+)/g;
/** A key of a schema, such as `DATABASE_URL: z.url()`. */
const SCHEMA_KEYS = /\b([A-Z][A-Z\d_]+)['"]?\s*:\s*\w+(?:\s*\.\w+)*\(/g;
const DESTRUCTURED = /\{([^{}]*)\}\s*=\s*process\.env\b/g;
const ENV_FILE = /^\.env(\.(example|sample|template|dist|defaults?|test|local|development))*$/;

function namesInCode(path: string, text: string): string[] {
  const firstGroups = (pattern: RegExp): string[] => [...text.matchAll(pattern)].map(([, x]) => x!);
  return [
    ...firstGroups(READS),
    ...(/env/i.test(path) || text.includes('process.env') ? firstGroups(SCHEMA_KEYS) : []),
    ...firstGroups(DESTRUCTURED).flatMap((list) => list.match(/\b[A-Z][A-Z\d_]+\b/g) ?? []),
  ];
}

/** The variables that the project names. Of a value, only a URL's scheme is kept, or that there is one. */
export function variablesOf(project: Project): Map<string, string> {
  const { files, rootFiles, read } = project;
  const found = new Map<string, string>();
  for (const path of allCodeOf(project))
    for (const name of namesInCode(path, read(path))) found.set(name, '');
  const envFiles = [
    ...rootFiles.filter((each) => ENV_FILE.test(posix.basename(each))),
    ...files.filter((each) => ENV_FILE.test(each)),
  ];
  for (const path of envFiles) {
    for (const [name, value] of Object.entries(parseEnvFile(withoutByteOrderMark(read(path))))) {
      const scheme = /^(\w+)(\+srv)?:\/\//.exec(value)?.[1];
      if (/^[A-Z][A-Z\d_]+$/.test(name))
        found.set(name, scheme ?? (found.get(name) || (value && 'set')));
    }
  }
  return found;
}

/** What a variable's name says: which of a server's values it holds, and its other words. */
export function partsOf(name: string): { field: string | undefined; words: string[] } {
  const plain = `_${name.replace(/^PG(?=[A-Z])/, 'PG_')}`.replace(
    /_(TEST(S|ING)?|E2E)(?=_|$)/g,
    '',
  );
  const [pattern = '', field] = FIELDS.find(([each]) => each.test(plain)) ?? [];
  return { field, words: plain.replace(pattern, '').split('_').slice(1) };
}
