import { variablePart, variablesFor } from '../algebra/variables.js';
import type { View } from '../algebra/wiring.js';
import { appEnvOf, internalsOf, knownEnvOf } from '../contracts/command-line.js';
import type { Registry, Runner } from '../index.js';
import { entriesOf, viewOfEntry } from '../registry/registry.js';

/** Each service of a registry, dependencies first. */
export const viewsOf = (registry: Registry): View[] => entriesOf(registry).map(viewOfEntry);

/** `<NAME>_<KEY>` for each provided value, and the variables of `envFor`. */
function variablesOf(views: readonly View[]): Record<string, string> {
  const provided = views.flatMap(({ address, resolved: { ports: _, ...values } }) =>
    Object.entries(values).flatMap(([key, value]) => {
      if (value === undefined || value === null) return [];
      const words = key.replace(/([a-z\d])([A-Z])/g, '$1_$2');
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      return text.includes('\0') ? [] : [[variablePart(`${address.name}_${words}`), text]];
    }),
  );
  const endpoints = views.flatMap(({ address }) => Object.entries(variablesFor(address)));
  return Object.fromEntries([...provided, ...endpoints]) as Record<string, string>;
}

/** Those variables, and over them the runner's own `env`. One that is `undefined` is to be removed. */
export const allVariablesOf = (
  box: Runner,
  views: readonly View[],
): Record<string, string | undefined> => ({
  ...variablesOf(views),
  ...appEnvOf(internalsOf(box).options, servicesOf(views)),
});

/** The same where some services may not be up. The variables that need those are left out. */
export const knownVariablesOf = (
  box: Runner,
  views: readonly View[],
): Record<string, string | undefined> => ({
  ...variablesOf(views),
  ...knownEnvOf(internalsOf(box).options, servicesOf(views)),
});

/** The services by name, each as `registry.get` gives it. */
export const servicesOf = (views: readonly View[]): Record<string, object> =>
  Object.fromEntries(views.map(({ address, resolved }) => [address.name, resolved]));
