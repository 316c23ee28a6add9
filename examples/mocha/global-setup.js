import { globalSetup, globalTeardown } from 'servicebox/testing';
import { box } from './services.js';

export const mochaGlobalSetup = globalSetup(box);
export const mochaGlobalTeardown = globalTeardown(box);
