import type { Variables } from '../keeper/protocol.js';

/** Sets and removes variables. Returns the function that puts the earlier values back. */
export function setVariables(variables: Variables): () => void {
  const earlier = Object.keys(variables).map((name) => [name, process.env[name] ?? null] as const);
  for (const [name, value] of Object.entries(variables)) {
    if (value === null) delete process.env[name];
    else process.env[name] = value;
  }
  return () => void setVariables(Object.fromEntries(earlier));
}

/**
 * Sets variables, and ignores writes to them until the result is called. Otherwise dotenv's
 * `override`, or a set-up file, would send the app to a developer's own database.
 */
export function pinVariables(variables: Variables): () => void {
  setVariables(variables);
  const real = process.env;
  let pinned = true;
  const guarded = new Proxy(real, {
    set(_target, name: string, value: string) {
      if (!pinned || !Object.hasOwn(variables, name)) real[name] = value;
      return true;
    },
  });
  process.env = guarded;
  return () => {
    pinned = false;
    if (process.env === guarded) process.env = real;
  };
}
