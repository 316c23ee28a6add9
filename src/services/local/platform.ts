// All that a local server does differently from one operating system to the next.

/** What an operating system offers a server. */
export interface Platform {
  /** The end of a program's file name. */
  readonly exe: '' | '.exe';
  /** Whether it has signals, Unix sockets and `sh`. */
  readonly isPosix: boolean;
  /** Whether its locales may be glibc's, as in Debian's images. */
  readonly hasGlibcLocales: boolean;
  /** The flags of `initdb` that sort by code point and know the case of every letter, as Alpine does. */
  readonly codePointLocale: readonly string[];
}

/** The systems that differ. */
export const PLATFORMS = {
  linux: { exe: '', isPosix: true, hasGlibcLocales: true, codePointLocale: ['--locale=C.UTF-8'] },
  darwin: {
    exe: '',
    isPosix: true,
    hasGlibcLocales: false,
    codePointLocale: ['--locale=C', '--lc-ctype=en_US.UTF-8'],
  },
  win32: {
    exe: '.exe',
    isPosix: false,
    hasGlibcLocales: false,
    codePointLocale: ['--locale=C', '--lc-ctype=en-US'],
  },
} as const satisfies Record<string, Platform>;

/** This machine's. The BSDs are like macOS. */
export const THIS_PLATFORM: Platform =
  process.platform === 'linux' || process.platform === 'win32'
    ? PLATFORMS[process.platform]
    : PLATFORMS.darwin;
