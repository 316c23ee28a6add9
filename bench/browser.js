// Times a whole Playwright run of the Next.js shop, with its build. Each test buys once, and checks the stock.
//
//   npm run bench:browser -- [--rounds 3] [--tests 40]
//
// "up" is one app with no isolation, on servers that are up. Its tests share the stock, so it has one worker.
// CHROMIUM names the browser. Default: Debian's.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import getPort from 'get-port';
import { runner } from '../dist/index.js';
import { httpStub, mailpit, postgres } from '../dist/services.js';
import { cell, summary, table } from './statistics.js';

const { values } = parseArgs({
  options: { rounds: { type: 'string', default: '3' }, tests: { type: 'string', default: '40' } },
});
const rounds = Number(values.rounds);
const tests = Number(values.tests);
if (!process.env.EXAMPLES_FOLDER || !(rounds > 0 && tests > 0)) {
  console.error('Run "npm run bench:browser", and give --rounds and --tests a number.');
  process.exit(2);
}

const shop = join(process.env.EXAMPLES_FOLDER, 'next-shop');
const write = (path, content) => writeFileSync(join(shop, path), content);
const port = await getPort();

write(
  'migrations/002-benchmark.sql',
  `UPDATE products SET stock = 1000000;
  INSERT INTO invitations (token, email)
  SELECT lpad(n::text, 32, '0')::uuid, 'ada@example.test' FROM generate_series(0, ${rounds}) n;`,
);

/** Writes a contender's suite, and gives the name of its config. */
function writeSuite(name, from, more) {
  const head = `import { expect, test } from '${from}';`;
  write(
    `${name}.login.js`,
    `${head}
    test('signs in', async ({ page }) => {
      await page.goto('/confirm?token=00000000-0000-0000-0000-' + process.env.ROUND.padStart(12, '0'));
      await page.context().storageState({ path: '.auth/ada.json' });
    });`,
  );
  write(
    `${name}.buying.js`,
    `${head}
    for (let n = 0; n < ${tests}; n++) test('buys ' + n, async ({ page }) => {
      await page.goto('/');
      const tea = page.getByRole('listitem').last();
      const stock = Number(/\\d+/.exec(await tea.innerText()));
      await page.getByText('Buy Tea').click();
      await expect(tea).toContainText('Tea: ' + (stock - 1) + ' left');
    });`,
  );
  const executablePath = process.env.CHROMIUM ?? '/usr/bin/chromium';
  const config = {
    fullyParallel: true,
    use: { baseURL: `http://127.0.0.1:${port}`, launchOptions: { executablePath } },
    projects: [
      { name: 'login', testMatch: `${name}.login.js` },
      {
        testMatch: `${name}.buying.js`,
        dependencies: ['login'],
        use: { storageState: '.auth/ada.json' },
      },
    ],
    ...more,
  };
  write(`${name}.config.js`, `export default ${JSON.stringify(config)};`);
  return `${name}.config.js`;
}

const db = postgres({ migrations: { from: join(shop, 'migrations') } });
const mail = mailpit();
const payments = httpStub({ routes: { 'POST /charges': { status: 201 } } });
const box = runner({ app: 'bench/already-up', services: [db, mail, payments] });
const registry = await box.setUp();
const env = {
  PORT: String(port),
  DATABASE_URL: registry.get(db).url,
  SMTP_URL: registry.get(mail).url,
  PAYMENTS_URL: registry.get(payments).url,
  NEXT_TELEMETRY_DISABLED: '1',
};
// The app would start with what an earlier round has cached.
const command = 'rm -rf .next/cache/fetch-cache && npm run build && npm start';
const webServer = [
  { command, port, env, timeout: 600_000 },
  { command: 'node receipts.js', env },
];
const configs = {
  up: writeSuite('up', '@playwright/test', { workers: 1, webServer }),
  servicebox: writeSuite('ours', 'servicebox/playwright', { workers: 2 }),
};

async function time(name, round) {
  const start = performance.now();
  const child = spawn('node_modules/.bin/playwright', ['test', '--config', configs[name]], {
    cwd: shop,
    env: { ...process.env, ROUND: String(round) },
  });
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'exit'),
  ]);
  const elapsed = performance.now() - start;
  if (code !== 0 || !stdout.includes(`${tests + 1} passed`))
    throw new Error(`${name} failed:\n${stdout}${stderr}`);
  console.error(`${name}: ${Math.round(elapsed)} ms`);
  return elapsed;
}

const names = Object.keys(configs);
const samples = Object.fromEntries(names.map((name) => [name, []]));
try {
  // This run fills the build's cache for both, and does not count.
  await time('up', 0);
  for (let round = 1; round <= rounds; round++)
    for (const name of round % 2 ? names : names.toReversed())
      samples[name].push(await time(name, round));
} finally {
  await box.tearDown();
}

const rows = names.map((name) => {
  const own = summary(samples[name]);
  return [name, cell(own), (own.median / summary(samples.up).median).toFixed(2)];
});
console.log(table(['Contender', 'Milliseconds', 'Against "up"'], rows));
