// Compares the built declarations with the report in api/, and checks what they may not hold.
// `--update` writes the report instead.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { exports } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const entries = Object.values(exports).flatMap((entry) => entry.import?.types ?? []);
const update = process.argv.includes('--update');
const problems = [];

for (const file of entries) {
  const name = file.replace('./dist/', '');
  const text = fs
    .readFileSync(file, 'utf8')
    .replace(/^[ \t]*\/\*\*[^]*?\*\/\n/gm, '')
    .replace(/\n{2,}/g, '\n');

  const allowed =
    { 'fp.d.ts': /^(\.\/|fp-ts\/)/, 'playwright.d.ts': /^@playwright\/test$/ }[name] ?? /^\.\//;
  for (const [, specifier] of text.matchAll(/(?:from |import\()['"]([^'"]+)['"]/g)) {
    if (!allowed.test(specifier)) problems.push(`${name} shows types of ${specifier}.`);
  }
  if (/(?<!['"])\bany\b/.test(text)) problems.push(`${name} holds "any".`);

  const report = `api/${name}.txt`;
  if (update) {
    fs.mkdirSync('api', { recursive: true });
    fs.writeFileSync(report, text);
  } else if (!fs.existsSync(report) || fs.readFileSync(report, 'utf8') !== text) {
    problems.push(`${report} is out of date. Run "npm run api", and review the diff.`);
  }
}

problems.forEach((problem) => console.error(problem));
if (problems.length > 0) process.exit(1);
console.log(`The API report covers ${entries.length} entry points.`);
