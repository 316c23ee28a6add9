/** Gives a function that takes a mark for each database, and names those whose mark is new. */
export function changedMarks(): (
  marks: Iterable<readonly [database: string, mark: string]>,
) => string[] {
  let known = new Map<string, string>();
  return (marks) => {
    const before = known;
    known = new Map(marks);
    return [...known].flatMap(([name, mark]) => (before.get(name) === mark ? [] : name));
  };
}
