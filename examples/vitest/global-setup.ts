import { globalSetup } from 'servicebox/testing';
import { box } from './services.js';

export default globalSetup(box);
