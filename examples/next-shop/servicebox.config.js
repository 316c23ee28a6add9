import { hostProcess, ready, runner } from 'servicebox';
import { httpStub, mailpit, postgres } from 'servicebox/services';

const db = postgres({ name: 'db', migrations: { from: 'migrations' } });
const mail = mailpit({ name: 'mail' });
const payments = httpStub({ name: 'payments', routes: { 'POST /charges': { status: 201 } } });

const web = hostProcess({
  name: 'web',
  dependsOn: [db, mail, payments],
  ports: ['http'],
  build: ['npm', 'run', 'build'],
  command: ['npm', 'start'],
  env: ({ deps, published }) => ({
    PORT: published.http.port,
    APP_URL: `http://127.0.0.1:${published.http.port}`,
    DATABASE_URL: deps.db.url,
    SMTP_URL: deps.mail.url,
    PAYMENTS_URL: deps.payments.url,
    NEXT_TELEMETRY_DISABLED: '1',
  }),
});

const receipts = hostProcess({
  name: 'receipts',
  dependsOn: [db, mail],
  command: ['node', 'receipts.js'],
  env: ({ deps }) => ({ DATABASE_URL: deps.db.url, SMTP_URL: deps.mail.url }),
  ready: ready.log('Waiting for orders'),
  // So a receipt that one test has left unsent does not reach the next.
  reset: 'restart',
});

export default runner({
  app: 'examples/next-shop',
  services: [web, receipts],
  env: ({ web }) => ({ BASE_URL: `http://127.0.0.1:${web.ports.http.port}` }),
});
