/** A piece of a Dockerfile. Joined by line breaks, the pieces give the file again. */
export interface Instruction {
  /** In capitals. Empty for a comment, a blank line or a line of a here-document. */
  readonly keyword: string;
  /** What follows the keyword, with continued lines joined. */
  readonly words: readonly string[];
  readonly source: string;
  readonly hasHeredoc?: boolean;
}

const WORD = /(?:"(?:\\.|[^"\\])*"|'[^']*'|\S)+/g;
const HEREDOC = /^\d*<<(-?)(["']?)([^<"']+)\2$/;

/** The value of a parser directive, which stands among others at the very top. */
export function directive(text: string, name: string): string | undefined {
  for (const line of text.split('\n')) {
    const [, key, value] = /^\s*#\s*(syntax|escape|check)\s*=\s*(.+?)\s*$/i.exec(line) ?? [];
    if (key === undefined || key.toLowerCase() === name) return value;
  }
  return undefined;
}

/** Splits a Dockerfile as far as is needed to find the images that it names. */
export function instructionsOf(text: string): Instruction[] {
  const continues = directive(text, 'escape') === '`' ? /`[ \t\r]*$/ : /\\[ \t\r]*$/;
  const isBlank = (line: string): boolean => /^\s*(#|$)/.test(line);
  const lines = text.split('\n');
  const found: Instruction[] = [];
  const passOver = (source: string): number => found.push({ keyword: '', words: [], source });
  for (let at = 0; at < lines.length;) {
    const first = at;
    if (isBlank(lines[at]!)) {
      passOver(lines[at++]!);
      continue;
    }
    let joined = '';
    while (at < lines.length) {
      const line = lines[at++]!;
      if (isBlank(line)) continue;
      joined += line.replace(continues, '');
      if (!continues.test(line)) break;
    }
    const [name = '', ...words] = joined.match(WORD) ?? [];
    const keyword = name.toUpperCase();
    const heredocs = /^(RUN|COPY|ADD|ONBUILD)$/.test(keyword)
      ? words.map((w) => HEREDOC.exec(w))
      : [];
    const piece = { keyword, words, source: lines.slice(first, at).join('\n'), hasHeredoc: false };
    found.push(piece);
    for (const [, dash, , end] of heredocs.filter((match) => match !== null)) {
      const bare = (line: string): string => line.replace(dash ? /^\t+|\r$/g : /\r$/, '');
      const last = lines.findIndex((line, index) => index >= at && bare(line) === end);
      // A "<<" without a closing word is an arithmetic shift, or a fault that the engine reports.
      if (last >= 0) piece.hasHeredoc = true;
      while (at <= last) passOver(lines[at++]!);
    }
  }
  return found;
}

/** A word with its variables filled in, or `undefined` if only the engine can do that. */
export function expand(
  word: string,
  values: ReadonlyMap<string, string | undefined>,
): string | undefined {
  let known = true;
  const fill = (_: string, bare?: string, braced?: string, how = '', other = ''): string => {
    const name = bare ?? braced ?? '';
    const value = values.get(name);
    if (!value && /^(BUILD|TARGET)(PLATFORM|OS|ARCH|VARIANT)$/.test(name)) known = false;
    const present = how.startsWith(':') ? Boolean(value) : value !== undefined;
    if (how.endsWith('-')) return present ? value! : other;
    if (how.endsWith('+')) return present ? other : '';
    return value ?? '';
  };
  const unquoted = word.replace(/["']/g, '');
  const text = unquoted
    .replace(/\$(\w+)/g, (all, name: string) => fill(all, name))
    .replace(/\$(?:(\w+)|\{(\w+)(?:(:?[-+])([^${}]*))?\})/g, fill);
  return known && !text.includes('$') ? text : undefined;
}
