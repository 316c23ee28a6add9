import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

const dockerode = {
  regex: '^(dockerode|docker-modem)',
  message: 'Only the Docker engine knows it.',
};
const fpRoot = { regex: '^fp-ts(?!/lib/\\w+\\.js$)', message: 'Write fp-ts/lib/Name.js.' };
const outward = (names) => ({
  regex: `^(\\.\\./)+(${names})(/|\\.js$)`,
  message: 'Imports point inward.',
});
const outer = 'contracts|services|testing|compose|config|cli|fp|index|kinds';

const concreteEngine = {
  regex: '/engines/(docker|kubernetes|memory)/',
  message: 'Go through engines/engine.ts or engines/choose.ts.',
};

/** The folders of src/interpreters. Each imports only from the rows below its own. */
const LAYERS = [
  ['runner'],
  ['lifecycle', 'copies'],
  ['places'],
  ['state'],
  ['ready-checks', 'crash-cleanup'],
  ['run'],
  ['engines'],
  ['system'],
];

/** The files of src/contracts through which each outer folder sees the interpreters. */
const CONTRACTS = {
  services: ['servers'],
  testing: ['lending'],
  config: ['lending'],
  cli: ['command-line', 'kept-state'],
  compose: [],
};

const onlyThrough = (contracts) => ({
  regex: `^(\\.\\./)+(interpreters/(?!system/)|contracts/(?!(${contracts.join('|')})\\.js$))`,
  message: "Of the interpreters, import only system/ and this folder's own file in src/contracts.",
});

const restrict = (files, ...patterns) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [fpRoot, ...patterns] }] },
});

export default defineConfig(
  {
    ignores: [
      '**/dist',
      'test/examples/fixtures',
      '**/node_modules',
      'coverage',
      '**/test-results',
    ],
  },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', varsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
    },
  },
  {
    files: ['**/*.cjs', 'examples/**/*.js'],
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/await-thenable': 'error',
      'no-restricted-globals': [
        'error',
        ...['setTimeout', 'setInterval', 'setImmediate'].map((name) => ({
          name,
          message: "A test may fake it. Use the interpreters' clock.",
        })),
      ],
    },
  },
  restrict(['src/algebra/**'], outward(`registry|interpreters|installation|${outer}`), {
    regex: '^(?!\\.|fp-ts/)',
    message: 'The algebra is pure: it imports only fp-ts.',
  }),
  restrict(['src/fence/**'], outward(`algebra|registry|interpreters|${outer}`)),
  restrict(['src/registry/**'], outward(`interpreters|${outer}`), dockerode),
  ...LAYERS.flatMap((layer, index) =>
    layer.map((folder) => {
      const above = [...LAYERS.slice(0, index).flat(), ...layer.filter((each) => each !== folder)];
      const rules = [outward([outer, ...above].join('|')), concreteEngine, dockerode];
      return restrict([`src/interpreters/${folder}/**`], ...rules);
    }),
  ),
  restrict(
    ['src/interpreters/engines/docker/**'],
    outward([outer, ...LAYERS.slice(0, -2).flat()].join('|')),
  ),
  ...Object.entries(CONTRACTS).map(([folder, contracts]) =>
    restrict([`src/${folder}/**`], onlyThrough(contracts), dockerode),
  ),
);
