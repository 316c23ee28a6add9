import { quoteForShell } from '../../../../algebra/text.js';
import { MARKS_FOLDER, STATE_FOLDER } from './manifest.js';

/** A saved path that a container copies back by itself, before its entrypoint runs. */
export interface SavedPath {
  readonly index: number;
  readonly path: string;
  readonly tmpfs: boolean;
  /** The engine may have put the image's files there, some of which `init` may have deleted. */
  readonly clear: boolean;
}

const EACH_FILE = 'for f in "$1"/* "$1"/.[!.]* "$1"/..?*; do if [ -e "$f" ] || [ -L "$f" ]; then';
const CLEAR = `clear() { ${EACH_FILE} rm -rf "$f" || return; fi; done; }`;
const COPY_AS_ROOT = 'fill() { cp -a "$1/." "$2/"; }';
// A user other than root may not change the mounted folder itself. One cp keeps the hard links.
const COPY_AS_OWNER = `fill() { to=$2; ${EACH_FILE} set -- "$@" "$f"; fi; done; shift 2; [ $# = 0 ] || cp -a "$@" "$to/"; }`;
// GNU cp would map and unmap a buffer for every file, which is a quarter of its time. See mallopt(3).
const KEEP_BUFFER = 'export MALLOC_MMAP_THRESHOLD_=1048576 MALLOC_TRIM_THRESHOLD_=4194304';

/** The variables that a shell sets or changes when it starts. */
const SHELL_VARIABLES = [
  '_',
  'IFS',
  'LINENO',
  'OLDPWD',
  'OPTERR',
  'OPTIND',
  'PPID',
  'PS1',
  'PS2',
  'PS3',
  'PS4',
  'PWD',
  'RANDOM',
  'SHLVL',
];

/**
 * The entrypoint that restores these paths and then becomes the program in its arguments.
 * `variables` are the container's, each as `NAME=value`, with later ones winning.
 */
export function restoringEntrypoint(
  saved: readonly SavedPath[],
  root: boolean,
  variables: readonly string[],
): string[] {
  const steps = saved.map(({ index, path, tmpfs, clear }) => {
    const step = `${clear ? `clear ${quoteForShell(path)} && ` : ''}fill ${STATE_FOLDER}/${index} ${quoteForShell(path)}`;
    const mark = `${MARKS_FOLDER}/${index}`;
    // A tmpfs is empty at every start. A volume is filled once, and then holds live data.
    return tmpfs ? step : `{ [ -e ${mark} ] || { ${step} && : >${mark}; }; }`;
  });
  // The subshell keeps this PATH, and the script's variables, from the service.
  const tools = 'PATH=$PATH:/bin:/usr/bin';
  const fill = root ? COPY_AS_ROOT : COPY_AS_OWNER;
  const copy = [tools, KEEP_BUFFER, CLEAR, fill, steps.join(' && ')].join('; ');
  // A shell also drops variables whose names it cannot spell, so `env` puts both kinds right.
  const touched = variables.filter((each) => {
    const name = each.split('=', 1)[0]!;
    return each.includes('=') && (SHELL_VARIABLES.includes(name) || !/^[A-Za-z_]\w*$/.test(name));
  });
  return [
    '/bin/sh',
    '-c',
    `(${copy}) && exec "$(${tools}; command -v env)" "$@"`,
    'servicebox-restore',
    ...SHELL_VARIABLES.flatMap((name) => ['-u', name]),
    '--',
    ...touched,
  ];
}
