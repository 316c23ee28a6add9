/** A sentence that offers the nearest known word, or else lists them. */
export function suggestion(word: string, known: readonly string[], plural: string): string {
  // The second finds "env" for "environment".
  const near =
    nearest(word, known) ?? known.find((each) => /^\D{3}/.test(each) && word.startsWith(each));
  if (near !== undefined) return `Did you mean "${near}"?`;
  if (known.length === 0) return `There are no ${plural}.`;
  const more = known.length > 30 ? ', …' : '';
  return `Known ${plural}: ${known.slice(0, 30).join(', ')}${more}.`;
}

function nearest(word: string, known: readonly string[]): string | undefined {
  if (word.length > 64 || /^\d+$/.test(word)) return undefined;
  const allowed = word.length <= 3 ? 1 : 2;
  return known
    .map((each) => ({ each, edits: distance(word.toLowerCase(), each.toLowerCase()) }))
    .filter(({ edits }) => edits <= allowed)
    .sort((a, b) => a.edits - b.edits)[0]?.each;
}

/** Levenshtein distance. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length]!;
}
