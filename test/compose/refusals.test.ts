import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fromCompose } from '../../src/compose/index.js';
import { folderWith, imported, problemsOf, serviceWith } from './support.js';

describe('problems', () => {
  test('come all at once, with file, line and key', async () => {
    expect(
      await problemsOf({
        'compose.yaml': serviceWith(
          'enviroment: {}',
          'ports:',
          '  - 80',
          '  - 70000',
          'use_api_socket: true',
        ),
        'compose.override.yaml': serviceWith('working_dir: relative', 'depends_on: [b]'),
      }),
    ).toEqual([
      'compose.yaml:4: services.a.enviroment: is not a Compose key. Did you mean "environment"?',
      expect.stringMatching(/^compose.yaml:7: services.a.ports\[1\]: must be /),
      expect.stringMatching(
        /^compose.override.yaml:5: services.a.depends_on\[0\]: there is no service "b"/,
      ),
      expect.stringMatching(/^compose.yaml:8: services.a.use_api_socket: cannot be honoured/),
      expect.stringMatching(
        /^compose.override.yaml:4: services.a.working_dir: must be an absolute/,
      ),
    ]);
  });

  const withEnv = (text) => ({ 'compose.yaml': serviceWith(), '.env': text });
  test.each([
    ['', /no services/],
    [{ 'other.txt': '' }, /has none of compose.yaml/],
    ['- a', /:1: must be a mapping/],
    ['web:\n  image: x', /top-level "services"/],
    ['services:\n\ta: {}', /:2: this is not valid YAML/],
    [serviceWith('image: y'), /:4: services.a.image: the key is written twice/],
    [
      serviceWith('user: ${NEEDED:?ask Sam}'),
      /:4: services.a.user: the variable NEEDED needs a value. ask Sam/,
    ],
    [serviceWith('user: a${hunter2'), /:4: services.a.user: has a "\$\{"/],
    [serviceWith('user: *hunter2'), /:4: services.a.user: the alias has no anchor/],
    [serviceWith('user: "a" hunter2'), /:4: this is not valid YAML/],
    [serviceWith('user: |hunter2'), /:4: this is not valid YAML/],
    [serviceWith('x-a: &a [*a]'), /inside its own anchor/],
    [serviceWith('environment: [A: hunter2]'), /environment\[0\]: must be text/],
    [serviceWith('environment: { A: [hunter2] }'), /environment.A: must be text/],
    [serviceWith('command: login "hunter2'), /command: has an open quote/],
    [serviceWith('stop_grace_period: 10'), /must be a duration with its unit/],
    [serviceWith('ports: [1-3:1-2]'), /ranges of equal length/],
    [serviceWith('volumes: [data:/b:r0]'), /volumes\[0\]: must be/],
    [
      serviceWith('env_file: no.env'),
      /:4: services.a.env_file: cannot read no.env: there is no such file/,
    ],
    [serviceWith('extends: a'), /extend each other in a cycle/],
    [serviceWith('extends: b'), /no service "b" to extend/],
    [serviceWith('depends_on: [a]'), /in a cycle: a -> a/],
    [
      `${serviceWith('depends_on: [b]')}  b: { image: x, profiles: [p] }`,
      /"b" needs the profile p/,
    ],
    ['include: [compose.yaml]', /:1: include\[0\]: files include each other in a cycle/],
    ['include: [oci://example.com/a]', /is not local/],
    [
      {
        'compose.yaml': 'include: [a.yaml, b.yaml]',
        'a.yaml': serviceWith(),
        'b.yaml': serviceWith('user: b'),
      },
      /^b.yaml:2: services.a: is also included from a.yaml:2/,
    ],
    [withEnv('\nA="hunter2'), /^.env:2: A: the quote is never closed/],
    [withEnv('A=1\nmy hunter2!'), /^.env:2: expected NAME=value/],
  ])('%j', async (files, message) => {
    const problems = await problemsOf(files);
    expect(problems).toEqual([expect.stringMatching(message)]);
    expect(problems[0]).not.toContain('hunter2');
  });

  test.each([
    [{ services: ['b'] }, /there is no service "b"/],
    [{ services: [] }, /options.services must be a list that is not empty/],
    [{ services: { a: { http: '80' } } }, /options.services.a.http must be a port number/],
    [{ ports: 'automatic' }, /options.ports must be "fixed" or "auto"/],
    [{ profile: ['a'] }, /Did you mean "profiles"/],
    [{ jobs: ['b'] }, /"jobs" names the unknown service "b"/],
    [{ ready: { b: () => true } }, /"ready" names the unknown service "b"/],
    [{ envFile: 'absent.env' }, /absent.env: cannot read it/],
  ])('the options %j', async (options, message) => {
    expect(await problemsOf(serviceWith(), options)).toEqual([expect.stringMatching(message)]);
  });

  test('any value under any key is imported or refused, and never crashes', async () => {
    const keys = `build command environment env_file ports expose volumes depends_on healthcheck networks
      secrets configs extends deploy devices extra_hosts tmpfs ulimits labels links dns security_opt`;
    const word = fc.constantFrom(
      ...'a target source type bind tmpfs volume test path service context aliases soft / 80 : $ ='.split(
        ' ',
      ),
      '',
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(word, fc.constantFrom(null, true, 1, -1)),
        fc.array(tie('value'), { maxLength: 2 }),
        fc.dictionary(word, tie('value'), { maxKeys: 3 }),
      ),
    }));
    const service = fc.dictionary(fc.constantFrom(...keys.split(/\s+/)), value, { maxKeys: 6 });
    const folder = folderWith({});
    await fc.assert(
      fc.asyncProperty(service, async (a) => {
        writeFileSync(
          join(folder, 'compose.yaml'),
          JSON.stringify({ services: { a: { image: 'x', ...a } } }),
        );
        expect(
          await fromCompose(folder).then(
            ({ length }) => length,
            (error) => error.code ?? error,
          ),
        ).toBeOneOf([1, 'INVALID_SPEC']);
      }),
      { seed: 5, numRuns: 400 },
    );
  });
});

describe('limits', () => {
  const times = (count, line) => Array.from({ length: count }, (_, i) => line(i));
  const chain = (count, text) => ({
    'compose.yaml': 'include: [0.yaml]',
    ...Object.fromEntries(times(count, (i) => [`${i}.yaml`, text(`${i + 1}.yaml`)])),
    [`${count}.yaml`]: serviceWith(),
  });
  test.each(
    Object.entries({
      '4 MiB': '#'.repeat(4 * 1024 ** 2 + 1),
      '1,000,000 values': [
        'x-0: &a0 a',
        ...times(12, (i) => `x-${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]`),
      ].join('\n'),
      '64,000,000 characters': {
        'compose.yaml': serviceWith(),
        '.env': ['V0=ab', ...times(60, (i) => `V${i + 1}=$V${i}$V${i}`)].join('\n'),
      },
      'YAML is nested past the limit of 64': `x-a: ${'['.repeat(20_000)}${']'.repeat(20_000)}`,
      'nested past the limit of 64 levels': `x-a:\n  ${'- '.repeat(20_000)}1`,
      '500,000 tokens': `x-a: [${'1,'.repeat(2_000_000)}1]`,
      'YAML is longer than the limit': `x-a: |\n a${'\n'.repeat(4_000_000)} b`,
      '100 documents': '---\n'.repeat(101),
      'Invalid escape sequence': `x-a: "${'\\q'.repeat(2_000_000)}"`,
      'variables are nested past the limit of 64': serviceWith(
        `user: ${'${A:-'.repeat(70)}${'}'.repeat(70)}`,
      ),
      'includes are nested past the limit of 32': chain(40, (next) => `include: [${next}]`),
      '5,000 files': chain(20, (next) => `include: [${next}, ${next}]`),
      'port ranges': serviceWith(`ports: [${'1-65535,'.repeat(50)}]`),
    }),
  )('%s', async (limit, files) => {
    expect((await problemsOf(files)).at(-1)).toContain(limit);
  });

  test('a chain of 1,000 services that share an anchor is well within them', async () => {
    const { specs } = await imported(
      [
        `x-base: &base { image: x, environment: [${times(50, (i) => `V${i}=1`)}] }`,
        'services:',
        ...times(
          1000,
          (i) => `  s${i}: { <<: *base, depends_on: [${i < 999 ? `s${i + 1}` : ''}] }`,
        ),
      ].join('\n'),
    );
    expect([specs.length, specs[0].name]).toEqual([1000, 's999']);
  });
});
