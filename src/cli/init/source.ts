// Finds places in a config file's text, so that it can be added to and keep its comments and layout.
import jsTokens from 'js-tokens';

/** Text to put in the place of a stretch of a file. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** An edit that takes nothing away. */
export const insert = (at: number, text: string): Edit => ({ start: at, end: at, text });

/** A stretch of a file. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A module's text. In `code`, comments are blank and literals are filled in, so that brackets can be counted. */
export class Source {
  readonly text: string;
  readonly code: string;

  constructor(text: string) {
    this.text = text;
    const masked = [...jsTokens(text)].map(({ type, value }) => {
      if (/Comment/.test(type)) return value.replace(/[^\r\n]/g, ' ');
      const isKey = /^(['"])\w+\1$/.test(value);
      return /String|Template|RegularExpression/.test(type) && !isKey
        ? '"'.repeat(value.length)
        : value;
    });
    this.code = masked.join('');
  }

  textOf({ start, end }: Span): string {
    return this.text.slice(start, end);
  }

  /** The expression that starts at an offset. It ends at a comma, or with its statement or bracket. */
  expressionAt(from: number): Span {
    const { code } = this;
    const start = from + code.slice(from).search(/\S|$/);
    let at = start;
    for (let depth = 0; at < code.length; at++) {
      const mark = code[at]!;
      if ('([{'.includes(mark)) depth++;
      else if (')]}'.includes(mark) && --depth < 0) break;
      if (depth > 0) continue;
      if (mark === ',' || mark === ';') break;
      const isComplete = mark === '\n' && /[\w)\]}"']\s*$/.test(code.slice(start, at));
      if (isComplete && !/^\s*([.?:|&+]|as\b|satisfies\b)/.test(code.slice(at))) break;
    }
    return { start, end: start + code.slice(start, at).trimEnd().length };
  }

  /** The items of the array, or the properties of the object, that opens at an offset. */
  itemsAt(open: number): Span[] {
    const items: Span[] = [];
    for (let item = this.expressionAt(open + 1); item.end > item.start;) {
      items.push(item);
      const comma = /^\s*,/.exec(this.code.slice(item.end));
      if (!comma) break;
      item = this.expressionAt(item.end + comma[0].length);
    }
    return items;
  }

  /** A property of the object that opens at an offset, and its value. */
  property(open: number | undefined, name: string): (Span & { readonly value: Span }) | undefined {
    for (const item of open !== undefined && this.code[open] === '{' ? this.itemsAt(open) : []) {
      const key = new RegExp(`^(['"]?)${name}\\1(\\s*:|$)`).exec(
        this.code.slice(item.start, item.end),
      );
      if (key)
        return { ...item, value: key[2] ? this.expressionAt(item.start + key[0].length) : item };
    }
    return undefined;
  }

  /** The text of a property that is a plain string or number. */
  literal(open: number | undefined, name: string): string | undefined {
    const value = this.property(open, name)?.value;
    const found = value && /^(?:(['"`])([^$\\]*)\1|(\d+))$/.exec(this.textOf(value));
    return found?.[2] ?? found?.[3];
  }

  /** What the module exports as a whole. */
  exported(): Span | undefined {
    const found = /\bexport\s+default\b|\bmodule\.exports\s*=|\bexport\s*=/.exec(this.code);
    return found ? this.expressionAt(found.index + found[0].length) : undefined;
  }

  /** The expression itself, or if it is a name, what that is declared as. */
  resolve(span: Span): Span {
    const name = /^[\w$]+$/.exec(this.textOf(span))?.[0].replaceAll('$', '\\$');
    const found = name && new RegExp(`\\b(?:const|let|var)\\s+${name}\\b[^=]*=`).exec(this.code);
    return found ? this.expressionAt(found.index + found[0].length) : span;
  }

  /** Where the exported config's object opens: the first that has this key, or else the last argument. */
  configObject(key: string): number | undefined {
    const exported = this.exported();
    if (exported === undefined) return undefined;
    const { start, end } = this.resolve(exported);
    const opens = [...this.code.slice(start, end).matchAll(/(?<=^|[(,]\s*|\breturn\s+)\{/g)].map(
      ({ index }) => start + index,
    );
    const call = /^[\w.]+(<.*?>)?\(/.exec(this.code.slice(start, end));
    const last = call ? this.itemsAt(start + call[0].length - 1).at(-1) : { start, end };
    const plain = last && this.resolve(last).start;
    return (
      opens.find((open) => this.property(open, key)) ??
      (this.code[plain!] === '{' ? plain : undefined)
    );
  }

  /** Adds a last item to the array or object that opens at an offset, laid out as the others are. */
  append(open: number, text: string): Edit {
    const last = this.itemsAt(open).at(-1);
    if (last === undefined) return insert(open + 1, this.code[open] === '{' ? ` ${text} ` : text);
    const margin = /\r?\n[ \t]*$/.exec(this.text.slice(open, last.start))?.[0];
    const rest =
      /^\s*,/.test(this.code.slice(last.end)) && /^[^\r\n]*/.exec(this.code.slice(last.end))![0];
    // A comment at the end of the last item's line stays with that item.
    return margin && rest && /^,\s*$/.test(rest)
      ? insert(last.end + rest.length, `${margin}${text},`)
      : insert(last.end, `,${margin ?? ' '}${text}`);
  }

  /** Imports a name, in the file's own style, after its other imports. Without a name it only loads the module. */
  importing(name: string | undefined, from: string): Edit {
    const { text, code } = this;
    const quote = /(?:from|require\()\s*(['"])/.exec(text)?.[1] ?? /['"]/.exec(text)?.[0] ?? "'";
    const [module, eol] = [quote + from + quote, text.includes('\r\n') ? '\r\n' : '\n'];
    const isModule = /^\s*(import\b(?!\()|export\s+default)/m.test(code);
    const statement = isModule
      ? `import ${name ? `{ ${name} } from ` : ''}${module}`
      : `${name ? `const { ${name} } = ` : ''}require(${module})`;
    const line = statement + (/;\s*$/m.test(code) ? ';' : '');
    const imports =
      /^import\b(?!\()[^;]*?["']+;?[ \t]*(?=\r?\n)|^(?:const|let|var) .*\brequire\(.*\);?[ \t]*(?=\r?\n)|^"{12};?(?=\r?\n)/gm;
    const last = [...code.matchAll(imports)]
      .filter(({ index }) => index < (this.exported()?.start ?? 0))
      .at(-1);
    if (last) return insert(last.index + last[0].length, eol + line);
    return insert(
      /^\ufeff?(#!.*\r?\n|\/\/(\/| *@ts-).*\r?\n)*/.exec(text)![0].length,
      line + eol + eol,
    );
  }
}
