// Tells secrets by their names, to keep them out of a report.

const SECRET =
  /pass(word|wd|phrase|code)|secret|token|credential|(api|private|access|signing|encryption)key|sessionid|cardnumber/;
const SECRET_WORD = /^(pass|pwd|pin|otp|salt|hash|digest|jwt|cvv|cvc|ssn)$/;

/** A shorter value, such as `true` or `test`, is also ordinary data. */
const SHORTEST_SECRET = 6;

/** True for a name such as `passwordHash` or `api_key`. */
export function isSecret(name: string): boolean {
  const words = name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[^a-z]+/);
  return SECRET.test(words.join('')) || words.some((word) => SECRET_WORD.test(word));
}

/** The values of the variables that are named like secrets. */
export const secretValuesIn = (env: Readonly<Record<string, string | undefined>>): string[] =>
  Object.entries(env).flatMap(([name, value = '']) => {
    const isNamedSo = name !== 'PWD' && (isSecret(name) || /_KEY$/i.test(name));
    return isNamedSo && value.length >= SHORTEST_SECRET ? [value] : [];
  });

/** Hides some values in a text. It must see the text before that is cut. */
export type Hide = (text: string) => string;

/** Hides these values, also as JSON, a URL or SQL would quote them. */
export function hiding(values: readonly string[]): Hide {
  const forms = values.flatMap((value) => [
    value,
    JSON.stringify(value).slice(1, -1),
    new URLSearchParams({ value }).toString().slice('value='.length),
    value.replaceAll("'", "''"),
    value.replace(/\s+/g, ' '),
  ]);
  const longestFirst = [...new Set(forms)]
    .filter((form) => form.length >= SHORTEST_SECRET)
    .sort((a, b) => b.length - a.length);
  return (text) => longestFirst.reduce((rest, form) => rest.replaceAll(form, '***'), text);
}
