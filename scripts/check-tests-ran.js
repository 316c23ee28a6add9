// Fails unless Vitest's JSON reports show a passed test in each file that needs an engine, and that
// no main path was skipped.
//
//   node scripts/check-tests-ran.js REPORT...
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const folder = fileURLToPath(new URL('../test/', import.meta.url));
const testResults = process.argv
  .slice(2)
  .flatMap((report) => JSON.parse(readFileSync(report, 'utf8')).testResults);
const testsOf = (file) =>
  testResults.find(({ name }) => name === folder + file)?.assertionResults ?? [];

const files = readdirSync(folder, { recursive: true }).filter(
  (file) => /\.(engine|smoke)\.test\.ts$/.test(file) && !file.includes('node_modules'),
);
function hasRun(file) {
  const passed = testsOf(file).map(({ status }) => status === 'passed');
  return passed.includes(true) && !(file.endsWith('.smoke.test.ts') && passed.includes(false));
}
const idle = files.filter((file) => !hasRun(file));

for (const { fullName, status } of testResults.flatMap((each) => each.assertionResults)) {
  if (status !== 'passed') console.log(`${status}: ${fullName}`);
}
if (files.length === 0 || idle.length > 0) {
  console.error(`The engine tests did not run: ${idle.join(', ')}`);
  process.exit(1);
}
console.log(`${files.flatMap(testsOf).length} tests in ${files.length} files ran on an engine.`);
