import { homedir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { fromCompose } from '../../src/compose/index.js';
import { folderWith, imported, problemsOf, serviceWith } from './support.js';

describe('encodings', () => {
  const files = {
    'compose.yaml': serviceWith(
      'env_file: a.env',
      'environment:',
      '  A: $A',
      '  TEXT: |',
      '    é',
      '    😀',
    ),
    '.env': 'A=größe\n',
    'a.env': 'B="one\ntwo"\nC=3\n',
  };
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each(
    Object.entries({
      'plain UTF-8': (text) => text,
      'a byte-order mark': (text) => `\ufeff${text}`,
      CRLF: (text) => text.replaceAll('\n', '\r\n'),
      'UTF-16 from Windows': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
      'big-endian UTF-16': (text) => utf16(`\ufeff${text}`).swap16(),
      'UTF-16 without a mark': utf16,
      'no last line break': (text) => (text.includes('|') ? text : text.trimEnd()),
    }),
  )('%s', async (_, save) => {
    const saved = Object.entries(files).map(([name, text]) => [name, save(text)]);
    const { container } = await imported(Object.fromEntries(saved));
    expect(container('a').env).toEqual({ A: 'größe', B: 'one\ntwo', C: '3', TEXT: 'é\n😀\n' });
  });

  test('a legacy code page is refused at its line', async () => {
    const env = Buffer.from('A=1\nB=größe\n', 'latin1');
    expect(await problemsOf({ 'compose.yaml': serviceWith(), '.env': env })).toEqual([
      '.env:2: this is not UTF-8 or UTF-16 text. Save the file as UTF-8.',
    ]);
  });
});

describe('values', () => {
  test('no, 022 and 22:22', async () => {
    const { container } = await imported(
      serviceWith(
        'environment: { A: no, B: 022, C: 22:22, D: 2001-12-14 }',
        'ports: [22:22]',
        'privileged: no',
      ),
    );
    expect(container('a').env).toEqual({ A: 'no', B: '18', C: '22:22', D: '2001-12-14' });
    expect(container('a').ports).toEqual({
      22: { port: 22, protocol: 'tcp', host: 22, bind: 'localhost' },
    });
    expect(container('a').privileged).toBeUndefined();
  });

  test('the option env wins over the process, which wins over .env', async () => {
    const { container, warnings } = await imported(
      {
        'compose.yaml': serviceWith('command: [$A, $B, $PATH, $HOME]'),
        '.env': 'A=1\nB=1\nPATH=1',
      },
      { env: { A: 2, HOME: undefined } },
    );
    expect(container('a').command).toEqual(['2', '1', process.env.PATH, '']);
    expect(warnings).toEqual([expect.stringContaining('command[3]: the variable HOME is not set')]);
  });

  test("a variable's value stays text", async () => {
    const value = '$B ${C} "\n  privileged: true';
    const { container } = await imported(serviceWith('user: $A'), { env: { A: value } });
    expect(container('a')).toEqual({ image: 'x', hostname: 'a', user: value });
  });

  test('names that objects inherit are ordinary names', async () => {
    const { specs, container } = await imported(`services:
      constructor: { image: x, environment: { __proto__: a, B: "\${toString:-b}" } }
      toString: { image: x, depends_on: [constructor] }`);
    expect(specs.map(({ name }) => name)).toEqual(['constructor', 'toString']);
    expect(Object.entries(container('constructor').env).flat()).toEqual([
      '__proto__',
      'a',
      'B',
      'b',
    ]);
  });

  test('a raw env file keeps quotes and dollar signs', async () => {
    const { container } = await imported({
      'compose.yaml': serviceWith('env_file: [{ path: a.env, format: raw }]', 'label_file: b.env'),
      'a.env': 'A="$B" # c',
      'b.env': 'team=shop',
    });
    expect(container('a')).toMatchObject({ env: { A: '"$B" # c' }, labels: { team: 'shop' } });
  });

  test('a command ends at a shell operator, with a warning', async () => {
    const { container, warnings } = await imported(serviceWith('command: a b && c'));
    expect(container('a').command).toEqual(['a', 'b']);
    expect(warnings).toEqual([expect.stringContaining('services.a.command: ends at "&"')]);
  });
});

describe('files', () => {
  test('paths start at the first file, which may be a URL', async () => {
    const folder = folderWith({
      'one/a.yaml': serviceWith('environment: [A=1, B=1]', 'build: here'),
      'two/b.yaml': serviceWith(
        'environment: { A: !reset null }',
        'build: { target: t }',
        'volumes: [.:/a, ~:/b]',
      ),
    });
    const [spec] = await fromCompose([
      pathToFileURL(join(folder, 'one/a.yaml')),
      join(folder, 'two/b.yaml'),
    ]);
    expect(spec.containers[0]).toEqual({
      image: { build: { context: join(folder, 'one/here'), target: 't' }, prefer: 'x' },
      hostname: 'a',
      env: { B: '1' },
      mounts: [
        { from: join(folder, 'one'), to: '/a' },
        { from: homedir(), to: '/b' },
      ],
    });
  });

  test('a file may be included twice, and changed by the file that includes it', async () => {
    const { container } = await imported({
      'compose.yaml': 'include: [b.yaml, c.yaml]\nservices: { a: { user: me } }',
      'b.yaml': 'include: [c.yaml]',
      'c.yaml': serviceWith(),
    });
    expect(container('a')).toMatchObject({ image: 'x', user: 'me' });
  });
});

describe('choosing services', () => {
  const file = `services:
    web: { image: x, depends_on: { db: {}, mail: { required: false } } }
    db: { image: x }
    off: { image: x, scale: 0 }
    mail: { image: x, profiles: [mail] }
    tool: { image: x, profiles: [tools], depends_on: [helper] }
    helper: { image: x, profiles: [tools] }
    gpu: { image: x, profiles: [gpu], use_api_socket: true }`;
  test.each([
    [{}, 'db web'],
    [{ services: ['db'] }, 'db'],
    [{ services: ['tool'] }, 'helper tool'],
    [{ profiles: ['mail'] }, 'db mail web'],
    [{ env: { COMPOSE_PROFILES: 'mail,tools' } }, 'db mail web helper tool'],
  ])('%j', async (options, names) => {
    const { specs } = await imported(file, options);
    expect(specs.map(({ name }) => name).join(' ')).toBe(names);
  });

  test('* enables every profile', async () => {
    expect(await problemsOf(file, { profiles: ['*'] })).toEqual([
      expect.stringContaining('use_api_socket'),
    ]);
  });
});
