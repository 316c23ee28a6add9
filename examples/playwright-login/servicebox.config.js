import { hostProcess, runner } from 'servicebox';
import { postgres } from 'servicebox/services';

const db = postgres({ name: 'db', migrations: { from: 'migrations' } });
const web = hostProcess({
  name: 'web',
  dependsOn: [db],
  ports: ['http'],
  command: ['node', 'server.js'],
  env: ({ deps, published }) => ({ DATABASE_URL: deps.db.url, PORT: published.http.port }),
});

export default runner({
  app: 'examples/playwright-login',
  services: [web],
  env: ({ db, web }) => ({
    DATABASE_URL: db.url,
    BASE_URL: `http://127.0.0.1:${web.ports.http.port}`,
  }),
});
