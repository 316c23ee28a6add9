import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../testing/project.js';

const MAIN = `import { hostProcess, ready, runner } from 'servicebox';
  const web = hostProcess({ name: 'web', ports: ['http'], ready: ready.http('http', { path: '/main.js' }),
    command: ({ published }) => ['vite', '--host', '127.0.0.1', '--port', published.http.port] });
  const use = (work) => runner({ app: 'test/vite', services: [web] }).use(async (registry) => {
    const get = async (path) => (await fetch('http://127.0.0.1:' + registry.get(web).ports.http.port + path)).text();
    const [, bundle] = /from "(.*?)"/.exec(await get('/main.js'));
    console.log(bundle.split('?')[0], (await get(bundle)).includes('Hello'));
    await work?.();
  });
  await use(use);
  await use();`;

test.each([
  ['the usual folder', '{}', 'node_modules/.vite'],
  ['its own cacheDir', `{ cacheDir: 'bundles' }`, 'bundles'],
])('Vite with %s has other bundles in each of two runs at once', async (_, config, folder) => {
  const app = project({
    'vite.config.mjs': `export default ${config};`,
    'node_modules/greeting/package.json': '{}',
    'node_modules/greeting/index.js': `module.exports = 'Hello';`,
    'main.js': `import greeting from 'greeting'; console.log(greeting);`,
    'runs.mjs': MAIN,
  });
  const served = ['web-0', 'web-0.2', 'web-0'].map(
    (name) => `/${folder}/servicebox/${name}/deps/greeting.js true\n`,
  );
  expect(await app.run('node runs.mjs')).toBe(served.join(''));
  expect(readdirSync(join(app.folder, folder))).toEqual(['servicebox']);
});
