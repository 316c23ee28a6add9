// One Makefile, run by Compose itself and by servicebox.
import { expect, test } from 'vitest';
import { withPrefix } from '../../src/algebra/image.js';
import { CLI, project } from './support.js';

const BUSYBOX = withPrefix('busybox:1.37', process.env.SERVICEBOX_IMAGE_PREFIX);

const MAKEFILE = `
test:
	@$(COMPOSE) --env-file ci.env up -d --wait >&2
	@echo piped | $(COMPOSE) exec -T web sh -c 'cat; echo $$WORD; exit 3'; echo status $$?
	@$(COMPOSE) --env-file ci.env run --rm tests sh -c 'wget -qO- web; exit 4'; echo status $$?
	@$(COMPOSE) ps -q | wc -l
	@$(COMPOSE) down -v >&2
	@$(COMPOSE) ps -qa | wc -l
`;

const COMPOSE = `
services:
  web:
    image: ${BUSYBOX}
    command: sh -c 'echo hello >/data/index.html; exec httpd -f -h /data'
    environment: { WORD: '\${WORD:-none}' }
    healthcheck: { test: wget -qO- 127.0.0.1, interval: 200ms, retries: 100 }
    volumes: [data:/data]
    stop_grace_period: 0s
  tests: { image: '${BUSYBOX}', depends_on: [web], profiles: [test] }
volumes: { data: }
`;

test.each([
  ['Compose', process.env.SERVICEBOX_TEST_COMPOSE],
  ['servicebox', `${process.execPath} ${CLI}`],
])('a Makefile prints the same under %s', async (_, program) => {
  const { start } = project({ Makefile: MAKEFILE, 'compose.yaml': COMPOSE, 'ci.env': 'WORD=pear' });
  const make = start('make', ['-s', `COMPOSE=${program}`]);
  make.child.stdin.end();
  const { status, stdout, stderr } = await make;
  expect([status, stdout], stderr).toEqual([0, 'piped\npear\nstatus 3\nhello\nstatus 4\n1\n0\n']);
});
