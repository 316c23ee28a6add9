// Fails unless Vitest's JSON report shows a passed test in each file that needs an engine.
//
//   node scripts/check-tests-ran.js REPORT
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const folder = fileURLToPath(new URL('../test/', import.meta.url));
const { testResults } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const testsOf = (file) =>
  testResults.find(({ name }) => name === folder + file)?.assertionResults ?? [];

const files = readdirSync(folder, { recursive: true }).filter(
  (file) => file.endsWith('.engine.test.ts') && !file.includes('node_modules'),
);
const idle = files.filter((file) => !testsOf(file).some(({ status }) => status === 'passed'));

for (const { fullName, status } of testResults.flatMap((each) => each.assertionResults)) {
  if (status !== 'passed') console.log(`${status}: ${fullName}`);
}
if (files.length === 0 || idle.length > 0) {
  console.error(`The engine tests did not run: ${idle.join(', ')}`);
  process.exit(1);
}
console.log(`${files.flatMap(testsOf).length} tests in ${files.length} files ran on an engine.`);
