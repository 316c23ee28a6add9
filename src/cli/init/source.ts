// Finds places in a module's text, so that it can be changed and keep its comments and layout.
import { createRequire } from 'node:module';
import type { parse, ParserPlugin } from '@babel/parser';
import type { ArrayExpression, Node, ObjectExpression, ObjectProperty } from '@babel/types';

/** Text to put in the place of a stretch of a file. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** An edit that takes nothing away. */
export const insert = (at: number, text: string): Edit => ({ start: at, end: at, text });

/** An edit that puts a text in the place of a node. */
export const replace = ({ start, end }: Node, text: string): Edit => ({
  start: start!,
  end: end!,
  text,
});

/** The edits that put a node between two texts. */
export const surround = (node: Node, before: string, after: string): Edit[] => [
  insert(node.start!, before),
  insert(node.end!, after),
];

function statementsOf(path: string, text: string): Node[] | undefined {
  const plugins: ParserPlugin[] = ['decorators-legacy', 'deprecatedImportAssert'];
  if (/\.[cm]?tsx?$/.test(path)) plugins.push('typescript');
  if (!/\.[cm]?ts$/.test(path)) plugins.push('jsx');
  // Every command of the command line would pay for an import.
  const parser = createRequire(import.meta.url)('@babel/parser') as { parse: typeof parse };
  try {
    const options = { sourceType: 'unambiguous', allowReturnOutsideFunction: true } as const;
    const { program } = parser.parse(text, { ...options, plugins, attachComment: false });
    return [...program.directives, ...program.body];
  } catch {
    return undefined;
  }
}

const isNode = (value: unknown): value is Node =>
  typeof (value as Node | null | undefined)?.type === 'string';

/** Some nodes and all within them, in the order of the text. */
export const nodesIn = (nodes: readonly Node[]): Node[] =>
  nodes.flatMap((node) => [node, ...nodesIn(Object.values(node).flat().filter(isNode))]);

/** The module that a statement loads, where it does so at its top. */
export function moduleLoadedBy(statement: Node): Node | undefined {
  if (statement.type === 'ImportDeclaration') return statement.source;
  const value =
    statement.type === 'VariableDeclaration'
      ? statement.declarations[0]?.init
      : statement.type === 'ExpressionStatement'
        ? statement.expression
        : undefined;
  if (value?.type !== 'CallExpression') return undefined;
  const { callee, arguments: given } = value;
  return callee.type === 'Identifier' && callee.name === 'require' ? given[0] : undefined;
}

/** A parsed module. One that does not parse has no statements. */
export class Source {
  readonly path: string;
  readonly text: string;
  readonly parses: boolean;
  readonly statements: readonly Node[];

  constructor(path: string, text: string) {
    const statements = statementsOf(path, text);
    this.path = path;
    this.text = text;
    this.parses = statements !== undefined;
    this.statements = statements ?? [];
  }

  get lineEnd(): string {
    return this.text.includes('\r\n') ? '\r\n' : '\n';
  }

  textOf({ start, end }: Node): string {
    return this.text.slice(start!, end!);
  }

  /** An expression without its casts, or if it is a constant's name, that constant's value. */
  resolve(node: Node, seen: readonly Node[] = []): Node {
    if (node.type === 'TSAsExpression' || node.type === 'TSSatisfiesExpression')
      return this.resolve(node.expression, seen);
    if (node.type !== 'Identifier' || seen.includes(node)) return node;
    const declared = this.statements
      .map((each) => (each.type === 'ExportNamedDeclaration' ? each.declaration : each))
      .flatMap((each) => (each?.type === 'VariableDeclaration' ? each.declarations : []))
      .find(({ id }) => id.type === 'Identifier' && id.name === node.name);
    return declared?.init ? this.resolve(declared.init, [...seen, node]) : node;
  }

  /** A property of an object. */
  property(object: Node | undefined, name: string): ObjectProperty | undefined {
    const resolved = object && this.resolve(object);
    if (resolved?.type !== 'ObjectExpression') return undefined;
    return resolved.properties
      .filter((each) => each.type === 'ObjectProperty')
      .findLast(({ key, computed }) => !computed && this.textOf(key).replace(/['"]/g, '') === name);
  }

  /** The value of a property. */
  value(object: Node | undefined, name: string): Node | undefined {
    const found = this.property(object, name);
    return found && this.resolve(found.value);
  }

  /** The text of a property that is a plain string, number or boolean, or that falls back on one. */
  literal(object: Node | undefined, name: string): string | undefined {
    return this.literalOf(this.value(object, name));
  }

  /** The same of an expression. */
  literalOf(node: Node | undefined): string | undefined {
    const found = node && this.resolve(node);
    const value = found?.type === 'LogicalExpression' ? this.resolve(found.right) : found;
    if (value?.type === 'TemplateLiteral' && value.expressions.length === 0)
      return value.quasis[0]!.value.cooked;
    const isPlain = value && /^(String|Numeric|Boolean)Literal$/.test(value.type);
    return isPlain && 'value' in value ? String(value.value) : undefined;
  }

  /** The expression that the module exports as a whole. */
  exported(): Node | undefined {
    const all = this.statements.flatMap((each): Node | [] => {
      if (each.type === 'TSExportAssignment') return each.expression;
      if (each.type === 'ExportDefaultDeclaration')
        return each.declaration.type.endsWith('Declaration') ? [] : each.declaration;
      const value = each.type === 'ExpressionStatement' ? each.expression : undefined;
      const isExport =
        value?.type === 'AssignmentExpression' && this.textOf(value.left) === 'module.exports';
      return isExport ? value.right : [];
    });
    return all.at(-1);
  }

  /** The object that is the exported config: by itself, as a call's last argument, or as a function's one result. */
  configObject(from = this.exported()): ObjectExpression | undefined {
    const node = from && this.resolve(from);
    const within = (inner: Node | null | undefined): ObjectExpression | undefined =>
      inner && inner.start! > node!.start! ? this.configObject(inner) : undefined;
    switch (node?.type) {
      case 'ObjectExpression':
        return node;
      case 'CallExpression': {
        const isConfig = /(define|merge)(Config|Project)$|^withServicebox$/;
        const last = isConfig.test(this.textOf(node.callee)) ? node.arguments.at(-1) : undefined;
        return last && this.resolve(last) !== node ? this.configObject(last) : undefined;
      }
      case 'ArrowFunctionExpression':
      case 'FunctionExpression': {
        if (node.body.type !== 'BlockStatement') return within(node.body);
        const results = nodesIn([node.body]).filter((each) => each.type === 'ReturnStatement');
        return results.length === 1 ? within(results[0]!.argument) : undefined;
      }
      default:
        return undefined;
    }
  }

  /** Adds a last item to an array or an object, laid out as the others are. */
  append(list: ArrayExpression | ObjectExpression, text: string): Edit {
    const isObject = list.type === 'ObjectExpression';
    const last = (isObject ? list.properties : list.elements).findLast(Boolean);
    if (!last) return insert(list.start! + 1, isObject ? ` ${text} ` : text);
    const before = this.text.slice(list.start!, last.start!);
    const margin = /\r?\n[ \t]*$/.exec(before)?.[0];
    const after = this.text.slice(last.end!, list.end! - 1);
    // A comment at the end of the last item's line stays with that item.
    const restOfLine = /^,[ \t]*(\/\/.*)?(?=\r?\n)/.exec(after)?.[0];
    if (margin && restOfLine) return insert(last.end! + restOfLine.length, `${margin}${text},`);
    const brackets = last.extra?.parenthesized ? /^[\s)]*\)/.exec(after)![0] : '';
    return insert(last.end! + brackets.length, `,${margin ?? ' '}${text}`);
  }

  /** Takes an item out of its list, with its comma, and with its line if it has one to itself. */
  remove({ start, end }: Node): Edit {
    const comma = /^\s*,/.exec(this.text.slice(end!))?.[0] ?? '';
    const isLastOfLine = /^[ \t]*\r?\n/.test(this.text.slice(end! + comma.length));
    const margin = isLastOfLine ? /(\r?\n)?[ \t]*$/ : /[ \t]*$/;
    const before = this.text.slice(0, start!);
    return { start: before.search(margin), end: end! + comma.length, text: '' };
  }

  /** Imports a name, in the file's own style, after the imports at its top. */
  importing(name: string, from: string): Edit {
    const { text, statements, lineEnd } = this;
    const isHeading = (each: Node): boolean =>
      each.type === 'Directive' || moduleLoadedBy(each) !== undefined;
    const bodyStart = statements.findIndex((each) => !isHeading(each));
    const last = statements.slice(0, Math.max(bodyStart, 0)).at(-1);
    const model = statements.map(moduleLoadedBy).find(Boolean);
    const quote = /['"]/.exec(model ? this.textOf(model) : text)?.[0] ?? "'";
    const isModule = statements.some(
      (each) =>
        each.type === 'ExportDefaultDeclaration' ||
        (each.type === 'ImportDeclaration' && each.importKind !== 'type'),
    );
    const module = quote + from + quote;
    const statement = isModule
      ? `import { ${name} } from ${module}`
      : `const { ${name} } = require(${module})`;
    const line = statement + (statements.some(({ end }) => text[end! - 1] === ';') ? ';' : '');
    if (last) {
      const comment = /^[ \t]*\/\/.*/.exec(text.slice(last.end!))?.[0] ?? '';
      return insert(last.end! + comment.length, lineEnd + line);
    }
    const preamble = /^\ufeff?(#!.*\r?\n|\/\/(\/| *@ts-).*\r?\n)*/.exec(text)![0];
    return insert(preamble.length, line + lineEnd + lineEnd);
  }
}
