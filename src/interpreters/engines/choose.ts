import type { Json } from '../../algebra/data.js';
import { dockerEngine, dockerEngineFromHandle } from './docker/index.js';
import type { Engine } from './engine.js';

/** The engine of a runner that names none. */
export const defaultEngine = (): Engine => dockerEngine();

/** The engine of a connection's `info.handle`, in any process, without discovery. */
export const engineFromHandle = (handle: Json): Engine => dockerEngineFromHandle(handle);
