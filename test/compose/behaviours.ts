// Projects with what a command then prints in their service `a`, under Compose and under servicebox.
import { withPrefix } from '../../src/algebra/image.js';

const image = withPrefix('busybox:1.37', process.env.SERVICEBOX_IMAGE_PREFIX);
const sh = (script: string) => ['sh', '-c', script];
const idle = { image, command: 'sleep 600', stop_grace_period: '0s' };
const SERVE = 'echo ok >/tmp/index.html; exec httpd -f -h /tmp';
const server = { ...idle, command: sh(SERVE) };
const healthy = { healthcheck: { test: 'wget -qO- 127.0.0.1', interval: '200ms', retries: 100 } };
const eventually = (script: string) =>
  `for i in $(seq 100); do ${script} 2>/dev/null && break; sleep 0.1; done`;

export const BEHAVIOURS = {
  'variables, host names and replicas': {
    compose: {
      name: 'shop',
      services: {
        db: {
          ...server,
          ...healthy,
          hostname: 'primary',
          deploy: { replicas: 2 },
          volumes: ['/own'],
          ports: ['80'],
        },
        named: { ...server, container_name: 'shop-by-name', ...healthy },
        a: {
          ...idle,
          depends_on: {
            db: { condition: 'service_healthy' },
            named: { condition: 'service_healthy' },
          },
        },
      },
    },
    script: `env | grep -c _HOST; nslookup -type=a db. | grep -c ^Name
      for host in shop-db-1 shop-db-2 db.shop_default shop-by-name; do wget -qO- $host; done`,
    prints: '0\n2\nok\nok\nok\nok',
  },
  'shared namespaces and volumes': {
    compose: {
      services: {
        db: {
          ...server,
          ipc: 'shareable',
          volumes: ['/data'],
          command: sh(`echo kept >/data/f; echo shared >/dev/shm/f; ${SERVE}`),
        },
        a: {
          ...idle,
          network_mode: 'service:db',
          pid: 'service:db',
          ipc: 'service:db',
          volumes_from: ['db:ro'],
        },
      },
    },
    script: `${eventually('wget -qO- 127.0.0.1')}; cat /proc/1/comm /data/f /dev/shm/f; touch /data/f 2>/dev/null || echo read-only`,
    prints: 'ok\nhttpd\nkept\nshared\nread-only',
    // Compose drops the "ro" of volumes_from, against its own specification.
    printsUnderCompose: 'ok\nhttpd\nkept\nshared',
  },
  'restarts, a seeder and a dependency that is not required': {
    compose: {
      services: {
        seed: { image, command: 'true' },
        extra: { image, command: 'false', healthcheck: { test: 'false', interval: '1s' } },
        a: {
          ...idle,
          restart: 'on-failure',
          ports: ['9229', '80'],
          depends_on: {
            seed: { condition: 'service_started' },
            extra: { condition: 'service_healthy', required: false },
          },
          command: sh(`echo >>/starts; [ $$(wc -l </starts) = 3 ] || exit 1; ${SERVE}`),
        },
      },
    },
    script: 'wget -qO- 127.0.0.1 && wc -l </starts',
    prints: 'ok\n3',
  },
  'addresses, volume options, modes and an image beside a build': {
    compose: {
      services: {
        a: {
          ...idle,
          build: './absent',
          networks: { lan: { ipv4_address: '172.29.7.5' } },
          volumes: ['fast:/data'],
          configs: [{ source: 'tool', target: '/tool' }, 'text'],
          secrets: ['key'],
        },
      },
      networks: { lan: { ipam: { config: [{ subnet: '172.29.7.0/24' }] } } },
      volumes: { fast: { driver_opts: { type: 'tmpfs', device: 'tmpfs' } } },
      configs: { tool: { file: 'tool.sh' }, text: { content: 'text' } },
      secrets: { key: { file: 'key' } },
    },
    modes: { 'tool.sh': 0o755, key: 0o600 },
    script: `hostname -i; grep -c ' /data tmpfs' /proc/mounts; stat -c %a /tool /text /run/secrets/key`,
    prints: '172.29.7.5\n1\n755\n444\n600',
  },
};
