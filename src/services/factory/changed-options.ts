// What `configure` makes of the options of a ready-made service.

/** A value, or a function of a container's wiring that gives it. */
type Wired<Value> = Value | ((wiring: unknown) => Value);

/** A list that is given is added to these. For any other option it takes the place of the spec's own. */
const ADDED_TO = ['args', 'files', 'mounts'];

/** For these a function is a value of its own, and not a change. */
const WIRED = ['env', 'files'];

const joined = (own: object, added: object): object =>
  Array.isArray(own) ? own.concat(added) : { ...own, ...added };

function joinedWhenWired(own: Wired<object>, added: Wired<object>): Wired<object> {
  if (typeof own !== 'function' && typeof added !== 'function') return joined(own, added);
  return (wiring: unknown) => {
    const evaluate = (part: Wired<object>): object =>
      typeof part === 'function' ? (part(wiring) as object) : part;
    return joined(evaluate(own), evaluate(added));
  };
}

function changed(option: string, own: unknown, change: unknown): unknown {
  if (change === undefined) return own;
  if (WIRED.includes(option)) return own ? joinedWhenWired(own, change as object) : change;
  if (typeof change === 'function') return change([own ?? []].flat()) as unknown;
  const isAdded = ADDED_TO.includes(option) && Array.isArray(own) && Array.isArray(change);
  return isAdded ? joined(own, change) : change;
}

/** Some options with changes. What is not valid is passed on, for the service's own rules to report. */
export function changedOptions<Options extends object>(
  own: Options,
  changes: Readonly<Record<string, unknown>>,
): Options {
  const entries = Object.entries(changes).map(([option, change]) => [
    option,
    changed(option, Reflect.get(own, option), change),
  ]);
  return { ...own, ...Object.fromEntries(entries) } as Options;
}
