import { realClientTests } from './real-clients.js';

realClientTests();
