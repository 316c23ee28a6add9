import { Composer, isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, Parser, visit } from 'yaml';
import type { Alias, CST, Document, ParsedNode, YAMLError, YAMLMap } from 'yaml';
import { interpolate, type Lookup } from './interpolate.js';
import { LIMITS, type FileLocation, type Report } from './report.js';
import { scalarOf } from './scalar.js';
import { isList, isMapping, type Tree } from './tree.js';

/** The documents of a YAML file, with aliases, merge keys and variables resolved. `only` picks one top-level key. */
export function parseYaml(
  file: string,
  text: string,
  lookup: Lookup,
  report: Report,
  only?: string,
): Tree[] {
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  const tokens = tokensOf(file, text, lineCounter, report);
  const documents = [...composer().compose(tokens)];
  const [error] = documents.flatMap(({ errors }) => errors);
  if (error) return report.error({ file, line: lineAt(error.pos[0]) }, explain(error)) ?? [];
  return documents.flatMap((document) => {
    const targets = aliasTargets(document);
    const open = new Set<ParsedNode>();

    const convert = (node: ParsedNode | null, at: FileLocation): Tree => {
      report.spend('values', 1, at);
      if (node === null) return { at, value: null };
      if (isAlias(node)) {
        const target = targets.get(node);
        if (target && !open.has(target)) return convert(target, at);
        const problem = target ? 'is inside its own anchor' : 'has no anchor above it';
        report.error(at, `the alias ${problem}. Quote a value that starts with "*".`);
        return { at, value: null };
      }
      if (node.tag === '!reset') return { at, value: null, tag: 'reset' };
      if (open.size >= LIMITS.nesting) report.stop(at, TOO_DEEP);
      const tag = node.tag === '!override' ? 'override' : undefined;
      if (!tag && node.tag?.startsWith('!')) {
        report.warn(at, 'the YAML tag is ignored. Quote a value that starts with "!".');
      }
      if (isScalar(node)) {
        const source = String(node.value ?? '');
        report.spend('characters', source.length, at);
        const typed = node.tag ? /:(int|float|bool|null)$/.test(node.tag) : node.type === 'PLAIN';
        const scalar = typed || (tag && node.type === 'PLAIN') ? scalarOf(source) : undefined;
        if (scalar && typeof scalar.value !== 'string') return { at, tag, ...scalar };
        return { at, tag, value: interpolate(source, lookup, at, report) };
      }
      open.add(node);
      const value = isSeq(node)
        ? node.items.map((item, i) => convert(item, inside(at, item, `${at.key ?? ''}[${i}]`)))
        : mapping(node, at);
      open.delete(node);
      return { at, tag, value };
    };

    const inside = (at: FileLocation, node: ParsedNode | null, key: string): FileLocation => ({
      file,
      line: node?.range ? lineAt(node.range[0]) : at.line,
      key,
    });

    const mapping = (node: YAMLMap.Parsed, at: FileLocation): Map<string, Tree> => {
      const fields = new Map<string, Tree>();
      const written = new Set<string>();
      for (const pair of node.items) {
        const keyNode = isAlias(pair.key) ? targets.get(pair.key) : pair.key;
        if (!isScalar(keyNode)) {
          report.error(inside(at, pair.key, at.key ?? ''), 'a key must be text. Quote any "{{".');
          continue;
        }
        const key = String(keyNode.value ?? '');
        if (only !== undefined && node === document.contents && key !== only && key !== '<<')
          continue;
        if (key === '<<' && keyNode.type === 'PLAIN') {
          const merged = convert(pair.value, inside(at, pair.key, at.key ?? ''));
          for (const { value, at: from } of isList(merged.value) ? merged.value : [merged]) {
            if (!isMapping(value)) report.error(from, '"<<" takes a mapping or a list of them.');
            else for (const [name, held] of value) if (!fields.has(name)) fields.set(name, held);
          }
          continue;
        }
        const place = inside(at, pair.key, at.key ? `${at.key}.${key}` : key);
        if (written.has(key)) report.error(place, 'the key is written twice. Remove one.');
        written.add(key);
        fields.set(key, convert(pair.value, place));
      }
      return fields;
    };

    return convert(document.contents, { file, line: 1 });
  });
}

/** Runs the library's parser step by step, since it has no limits of its own on size and depth. */
function* tokensOf(
  file: string,
  text: string,
  lines: LineCounter,
  report: Report,
): Generator<CST.Token> {
  const pieces: string[] = [];
  for (const piece of new Lexer().lex(text)) {
    pieces.push(piece);
    let count = 1;
    for (let at = 0; (at = piece.indexOf('\n', at + 1)) > 0;) count++;
    report.spend('tokens', count, { file });
  }
  const parser = new Parser(lines.addNewLine);
  const here = (): FileLocation => ({ file, line: lines.linePos(parser.offset).line });
  let documents = 1;
  lines.addNewLine(0);
  for (const piece of pieces) {
    for (const token of parser.next(piece)) {
      yield token;
      if (token.type === 'error') return;
      if (token.type === 'document' && ++documents > LIMITS.documents)
        report.stop(here(), `the file has more than the limit of ${LIMITS.documents} documents.`);
    }
    if (parser.stack.length > 2 * LIMITS.nesting) report.stop(here(), TOO_DEEP);
  }
  yield* parser.end();
}

/** The library would make an `Error` of each of a million mistakes. This composer keeps the first. */
function composer(): Composer {
  // The library's own checks of keys and aliases take quadratic time, and its scalars are not
  // Compose's. Its pretty errors quote the source, which may hold secrets.
  const made = new Composer({ schema: 'failsafe', uniqueKeys: false, prettyErrors: false });
  type OnError = (source: unknown, code: string, message: string, warning?: boolean) => void;
  const { onError } = made as unknown as { onError: OnError };
  let errors = 0;
  const onFirst: OnError = (source, code, message, warning) => {
    if (!warning && errors++ === 0) onError(source, code, message);
  };
  return Object.assign(made, { onError: onFirst }) as Composer;
}

const TOO_DEEP = `the YAML is nested past the limit of ${LIMITS.nesting} levels.`;

function explain({ code, message }: YAMLError): string {
  if (code === 'RESOURCE_EXHAUSTION') return TOO_DEEP;
  // What follows a colon is a piece of the source.
  return `this is not valid YAML. ${message.split(/(?<=\w): /, 1)[0]}.`;
}

/** The anchor that each alias means: the last one of its name above it. */
function aliasTargets(document: Document.Parsed): Map<Alias, ParsedNode | undefined> {
  const anchors = new Map<string, ParsedNode>();
  const targets = new Map<Alias, ParsedNode | undefined>();
  visit(document, (_, node, above) => {
    if (isAlias(node)) targets.set(node, anchors.get(node.source));
    else if ((isScalar(node) || isMap(node) || isSeq(node)) && node.anchor) {
      anchors.set(node.anchor, node as ParsedNode);
    }
    return above.length > 4 * LIMITS.nesting ? visit.SKIP : undefined;
  });
  return targets;
}
