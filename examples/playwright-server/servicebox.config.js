import { runner } from 'servicebox';
import { postgres } from 'servicebox/services';

export default runner({
  app: 'examples/playwright-server',
  services: [postgres({ name: 'db', migrations: { from: 'migrations' } })],
  env: ({ db }) => ({ DATABASE_URL: db.url }),
});
