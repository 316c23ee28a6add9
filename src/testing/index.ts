export { globalSetup, globalTeardown } from './global.js';
export { type Inbox, inbox, type Mail, type MailFilter } from './inbox.js';
export { joinRun, type RunWorker } from './join.js';
export { consistently, eventually } from './polling.js';
export { type Stub, stub, type StubRequest, type StubResponse } from './stub.js';
export { changes, queries } from './watching.js';
