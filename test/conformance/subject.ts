import type { Engine, MemoryScript } from 'servicebox';

/** An engine under test. The memory engine plays the script, and a real one ignores it. */
export type EngineFor = (script?: MemoryScript) => Engine;
