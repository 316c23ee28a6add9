import { list, type Reader, replacing, text } from './readers.js';
import { treeOf } from './tree.js';

const SHELL = `No shell reads it: write sh -c '…' to get one.`;

/** Splits a command line as Compose does. `cutAt` is the shell operator at which it gave up. */
export function splitWords(line: string): { words: string[]; cutAt?: string } | undefined {
  const words: string[] = [];
  let word: string | undefined;
  let closer: string | undefined;
  for (let i = 0; i < line.length; i++) {
    const char = line[i]!;
    if (char === '\\' && closer !== "'") {
      if (++i === line.length) return undefined;
      word = (word ?? '') + line[i];
    } else if (closer !== undefined) {
      // Backquotes and $(…) hold a word together, and stay in it.
      if (char !== closer || '`)'.includes(char)) word += char;
      if (char === closer) closer = undefined;
    } else if (' \t\r\n'.includes(char)) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else if (';&|<>'.includes(char)) {
      if (word !== undefined && !(char === '>' && /^\d/.test(word))) words.push(word);
      return { words, cutAt: char };
    } else if (char === ')' || (char === '(' && !word?.endsWith('$'))) {
      return undefined;
    } else {
      if (`"'\`(`.includes(char)) closer = char === '(' ? ')' : char;
      word = (word ?? '') + (`"'`.includes(char) ? '' : char);
    }
  }
  if (closer !== undefined) return undefined;
  return { words: word === undefined ? words : [...words, word] };
}

const words: Reader<string[]> = (tree, scope) => {
  if (typeof tree.value === 'object') return list(text)(tree, scope);
  const split = splitWords(tree.text ?? String(tree.value));
  if (split === undefined) {
    return scope.report.error(tree.at, `has an open quote or a bare parenthesis. ${SHELL}`);
  }
  if (split.cutAt) scope.report.warn(tree.at, `ends at "${split.cutAt}", as in Compose. ${SHELL}`);
  return treeOf(split.words, tree.at);
};

/** A `command` or an `entrypoint`. Null stands for the image's own. */
export const command = replacing(words);
