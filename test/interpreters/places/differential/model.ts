// Generates a service with an init, and edits to it. The service's files live in one folder.
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { ready, service } from 'servicebox';
import { idle, sh } from '../../../support/specs.js';

const STORES = {
  layer: [],
  tmpfs: [{ tmpfs: '/data' }],
  'tmpfs with a mode': [{ tmpfs: '/data', mode: 0o1770 }],
  'tmpfs under /tmp': [{ tmpfs: '/tmp/data' }],
  'tmpfs at /tmp': [{ tmpfs: '/tmp' }],
  'tmpfs over files of the image': [{ tmpfs: '/var' }],
  volume: [{ volume: 'data', to: '/data' }],
  'volume over files of the image': [{ volume: 'data', to: '/var' }],
};
const folderOf = (store) => STORES[store][0]?.tmpfs ?? STORES[store][0]?.to ?? '/tmp/own';

/** What an init may do. `$D` is the service's data folder. */
const ROOT_STEPS = [
  'echo changed >/etc/copied',
  'chmod 600 /etc/copied; chown 33:33 /etc/copied',
  'rm -f /etc/copied',
  'rm -f /bin/yes; rm -rf /root',
  'rm -f /bin/sum; mkdir /bin/sum',
  'rm -rf /var/www',
  'mkdir -p "$D/owned"; echo x >"$D/owned/f"; chown -R 70:71 "$D/owned"; chmod 2750 "$D/owned"',
  'chown 33:33 "$D"; chmod 711 "$D"',
  'echo x >/etc/linked; ln -f /etc/linked /bin/linked; chmod 4755 /etc/linked',
];
const STEPS = [
  'cat /seed/* >"$D/from-mount"',
  'cat /etc/copied /conf/* >"$D/from-files" 2>&1',
  'echo "$PLAIN" >"$D/from-env"',
  'echo one >"$D/a"; ln -f "$D/a" "$D/b"; ln -sf a "$D/.c"',
  'mkdir -p "$D/it\'s $(printf "a\\nb") é"; mkfifo "$D/pipe"',
  '(umask 77; mkdir -p "$D/private/empty"; echo secret >"$D/private/f")',
  'hostname >"$D/host"',
];

const word = fc.constantFrom('one', 'two', "it's $HOME", '', 'a\nb=c');
const FIELDS = {
  store: fc.constantFrom(...Object.keys(STORES)),
  user: fc.constantFrom(undefined, undefined, 'www-data', '70:71'),
  steps: fc.shuffledSubarray([...STEPS, ...ROOT_STEPS], { minLength: 4 }),
  env: fc.dictionary(fc.constantFrom('PLAIN', 'app.mode', 'a-b', 'PWD', 'SHLVL', 'IFS'), word),
  copied: word,
  source: word,
  sourceMode: fc.constantFrom(0o644, 0o600, 0o755, 0o664),
  mounted: word,
  keyed: word,
  provided: word,
  // The cache finds out only after the init that it cannot keep this, and must start over.
  editsHosts: fc.constantFrom(false, false, false, true),
};

/** A first version of the service, and then edits of one field each. Some edits change nothing. */
export const histories = (mostEdits: number) =>
  fc
    .tuple(
      fc.record(FIELDS),
      fc.array(
        fc.oneof(...Object.entries(FIELDS).map(([name, values]) => fc.record({ [name]: values }))),
        { minLength: 1, maxLength: mostEdits },
      ),
    )
    .map(([first, edits]) =>
      edits.reduce((all, edit) => [...all, { ...all.at(-1), ...edit }], [first]),
    );

/** Writes a version's files, and returns its spec. `onInit` is called for each run of its init. */
export function specOf(version, folder: string, onInit: () => void, repeatable = false) {
  const [seed, source, key] = ['seed', 'source.conf', 'key'].map((name) => join(folder, name));
  mkdirSync(seed, { recursive: true });
  chmodSync(seed, 0o755);
  writeFileSync(join(seed, '1.sql'), version.mounted);
  chmodSync(join(seed, '1.sql'), 0o644);
  writeFileSync(source, version.source);
  chmodSync(source, version.sourceMode);
  writeFileSync(key, version.keyed);

  const D = folderOf(version.store);
  return service({
    name: 'subject',
    containers: [
      {
        ...idle,
        user: version.user,
        env: version.env,
        files: [
          { content: version.copied, to: '/etc/copied' },
          { from: source, to: '/conf/' },
        ],
        mounts: [...STORES[version.store], { from: seed, to: '/seed', readOnly: true }],
      },
    ],
    provides: () => ({ word: version.provided }),
    ready: ready.exec(['grep', '-qx', 'sleep', '/proc/1/comm']),
    init: {
      key: [{ path: key }, JSON.stringify([version.steps, version.editsHosts])],
      repeatable,
      async run({ exec, word }) {
        onInit();
        const env = { D, WORD: word, KEYED: version.keyed };
        const script = (steps) => sh(['mkdir -p "$D"', ...steps].join('\n'));
        const own = version.steps.filter((step) => STEPS.includes(step));
        await exec(script(['echo "$WORD $KEYED" >>"$D/log"', ...own]), { env });
        await exec(script(version.steps.filter((step) => !own.includes(step))), { env, user: '0' });
        if (version.editsHosts) await exec(sh('echo 10.0.0.1 other >>/etc/hosts'), { user: '0' });
      },
    },
  });
}

const LOOK = `cd /
  find . -xdev \\( -path ./proc -o -path ./sys -o -path ./dev -o -path ./.servicebox -o -path ./run \\) -prune -o -print0 >/dev/shm/names
  find data tmp var -print0 >>/dev/shm/names 2>/dev/null
  hostname >/dev/shm/host
  { xargs -0 stat -c '%N %F %a %u:%g' </dev/shm/names
    find bin/linked etc/linked data tmp var -type f -exec stat -c '%n links %h' {} +
    find conf etc/copied data tmp var -type f ! -name host -exec md5sum {} +
    find data tmp var -name host -exec cmp /dev/shm/host {} ';'
  } 2>&1 | sort -u`;

/** What can be seen inside the running service: names, types, modes, owners, content and variables. */
export async function look(control) {
  const [files, variables] = await Promise.all([
    control.exec(sh(LOOK), { user: '0' }),
    control.exec(['cat', '/proc/1/environ', '/proc/1/cmdline']),
  ]);
  return {
    files: files.stdout.split('\n'),
    variables: variables.stdout
      .split('\0')
      .filter((each) => !each.startsWith('HOSTNAME='))
      .sort(),
  };
}
