// Builds dist: each entry point as ESM and CommonJS with declarations, the CLI, and the watchdog.
// `--no-types` leaves the declarations as they are, which is much quicker.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import esbuild from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const require = createRequire(import.meta.url);
const withTypes = !process.argv.includes('--no-types');

const libraries = Object.entries({
  index: 'src/index.ts',
  fp: 'src/fp.ts',
  services: 'src/services/index.ts',
  compose: 'src/compose/index.ts',
  kubernetes: 'src/kubernetes.ts',
  testing: 'src/testing/index.ts',
  vitest: 'src/testing/vitest.ts',
  jest: 'src/testing/jest.ts',
  mocha: 'src/testing/mocha.ts',
  'node-test': 'src/testing/node-test.ts',
  playwright: 'src/testing/playwright.ts',
  'vitest-config': 'src/testing/plugins/vitest-config.ts',
  'jest-config': 'src/testing/plugins/jest-config.ts',
});

/** What the plugins hand to test runners. Each is the file of its name in src/testing/plugins. */
const runnerFiles = [
  'vitest-global.js',
  'vitest-setup.js',
  'jest-global-setup.cjs',
  'jest-global-teardown.cjs',
  'jest-runner.cjs',
  'jest-runtime.cjs',
  'jest-setup.cjs',
  'mocha-register.js',
  'node-test-parent.cjs',
  'node-test-register.js',
  'bun-register.js',
  'ask-keeper.js',
  'early-variables.js',
];
const nameOf = new Map(libraries.map(([name, file]) => [path.resolve(file), name]));

/** Entry points import each other rather than a copy, so that they share one port registry. */
function sibling(importer, specifier, suffix) {
  const file = path.resolve(path.dirname(importer), specifier).replace(/\.js$/, '.ts');
  return nameOf.has(file) ? `./${nameOf.get(file)}${suffix}` : undefined;
}

const written = new Set();

/** Replaces a file in one step, since tests that are running may be loading it. */
function write(file, text) {
  const draft = `${file}.${process.pid}`;
  fs.writeFileSync(draft, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  fs.renameSync(draft, file);
  written.add(path.basename(file));
}

/** The packages that bundles include, each with its licence's file. */
const INLINED = {
  // It is ESM only, which Jest cannot load, and its locks must be ours alone to clear.
  'get-port': 'license',
  // Its many modules take longer to load than all of ours. Its values are plain data and functions.
  'fp-ts': 'LICENSE',
};

async function bundle(file, outfile, { standalone = false, bare = false } = {}) {
  const suffix = path.extname(outfile);
  const commonJs = suffix === '.cjs';
  const result = await esbuild.build({
    entryPoints: [file],
    outfile,
    write: false,
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: commonJs ? 'cjs' : 'esm',
    ...(commonJs && {
      define: { 'import.meta.url': 'moduleUrl' },
      banner: {
        js: `"use strict";\nconst moduleUrl = require("node:url").pathToFileURL(__filename).href;`,
      },
    }),
    // Jest wants a function as a module's whole export.
    ...(commonJs && bare && { footer: { js: 'module.exports = module.exports.default ?? {};' } }),
    plugins: [
      {
        name: 'externals',
        setup(build) {
          build.onResolve({ filter: /./ }, ({ path: specifier, importer, kind }) => {
            if (kind === 'entry-point' || specifier === 'get-port') return undefined;
            if (specifier.startsWith('fp-ts/lib/'))
              return {
                path: require.resolve(specifier.replace('/lib/', '/es6/')),
                sideEffects: false,
              };
            if (!specifier.startsWith('.'))
              return { path: specifier, external: true, sideEffects: false };
            const other = standalone ? undefined : sibling(importer, specifier, suffix);
            return other && { path: other, external: true };
          });
        },
      },
    ],
  });
  const { text } = result.outputFiles[0];
  const notices = Object.entries(INLINED)
    .filter(([name]) => text.includes(`node_modules/${name}/`))
    .map(([name, licence]) => [name, fs.readFileSync(`node_modules/${name}/${licence}`, 'utf8')])
    .map(([name, licence]) => `/*! Includes ${name}:\n${licence}*/\n`);
  write(outfile, text + notices.join(''));
}

async function declarations() {
  const [{ rollup }, { dts }] = await Promise.all([import('rollup'), import('rollup-plugin-dts')]);
  const emitted = path.resolve('dist/.types');
  const options = [
    '--noEmit',
    'false',
    '--declaration',
    '--emitDeclarationOnly',
    '--outDir',
    emitted,
  ];
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '-p', '.', ...options], {
    stdio: 'inherit',
  });
  const sourceOf = (file) => path.resolve('src', path.relative(emitted, file));
  for (const [name, file] of libraries) {
    const resolveId = (specifier, importer) => {
      if (importer === undefined) return null;
      const id = specifier.startsWith('.')
        ? sibling(sourceOf(importer), specifier, '.js')
        : specifier;
      return id ? { id, external: true } : null;
    };
    const built = await rollup({
      input: path.join(emitted, path.relative('src', file)).replace(/\.ts$/, '.d.ts'),
      plugins: [{ name: 'externals', resolveId }, dts()],
      makeAbsoluteExternalsRelative: false,
      treeshake: { moduleSideEffects: false },
    });
    const { output } = await built.generate({ format: 'es' });
    // Gives `Symbol.asyncDispose` to users whose `lib` lacks it.
    const text = `/// <reference lib="esnext.disposable" />\n${output[0].code}`;
    write(`dist/${name}.d.ts`, text);
    write(`dist/${name}.d.cts`, text.replace(/(['"]\.\/[\w-]+)\.js(['"])/g, '$1.cjs$2'));
  }
  fs.rmSync(emitted, { recursive: true });
}

fs.mkdirSync('dist', { recursive: true });
await Promise.all([
  ...libraries.flatMap(([name, file]) =>
    ['js', 'cjs'].map((x) => bundle(file, `dist/${name}.${x}`)),
  ),
  ...runnerFiles.map((name) =>
    bundle(`src/testing/plugins/${path.parse(name).name}.ts`, `dist/${name}`, { bare: true }),
  ),
  bundle('src/testing/keeper/main.ts', 'dist/keeper.js'),
  bundle('src/cli/main.ts', 'dist/cli.js'),
  bundle('src/interpreters/engines/kubernetes/thread/main.ts', 'dist/kubernetes-thread.cjs', {
    standalone: true,
  }),
  bundle('src/fence/preload.ts', 'dist/fence.cjs', { standalone: true }),
  bundle('src/interpreters/state/cache/reads/preload.ts', 'dist/record-reads.cjs', {
    standalone: true,
  }),
  bundle('src/services/existing/cleanup.ts', 'dist/database-cleanup.cjs', { standalone: true }),
  bundle('src/interpreters/crash-cleanup/watchdog-main.ts', 'dist/watchdog.cjs', {
    standalone: true,
  }),
]);
if (withTypes) {
  await declarations();
  for (const name of fs.readdirSync('dist'))
    if (!written.has(name)) fs.rmSync(`dist/${name}`, { recursive: true });
}
