import { job, ready, runner, service } from 'servicebox';
import { nginx, postgres } from 'servicebox/services';

const here = (path: string) => new URL(path, import.meta.url);

const db = postgres({ name: 'db' });

const migrate = job({
  name: 'migrate',
  dependsOn: [db],
  container: {
    image: 'postgres:18.6-alpine',
    files: [{ from: here('migrations'), to: '/migrations' }],
    env: ({ deps }) => ({ DATABASE_URL: deps.db.url }),
    command: ['sh', '-c', 'cat /migrations/*.sql | psql -v ON_ERROR_STOP=1 "$DATABASE_URL"'],
  },
});

const app = service({
  name: 'app',
  dependsOn: [db, migrate],
  containers: [
    {
      image: { build: { context: here('app') } },
      ports: { http: 3000 },
      env: ({ deps }) => ({ DATABASE_URL: deps.db.url }),
    },
  ],
  ready: ready.http('http', { path: '/orders' }),
});

const front = nginx({
  name: 'front',
  dependsOn: [app],
  config: ({ deps }) => {
    const { host, port } = deps.app.ports.http;
    return `server { listen 80; location /api/ { proxy_pass http://${host}:${port}/; } }`;
  },
});

export default runner({ app: 'examples/shop', services: [front] });
