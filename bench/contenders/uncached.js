import * as servicebox from './servicebox.js';

export const start = (options) => servicebox.start({ ...options, cache: false });
