/* global afterAll, beforeAll */
const { app } = require('../src/app');

let origin;
beforeAll(async () => (origin = await app.listen({ host: '127.0.0.1', port: 0 })));
afterAll(() => app.close());

const headers = { 'content-type': 'application/json' };

exports.add = (text) =>
  fetch(`${origin}/notes`, { method: 'POST', headers, body: JSON.stringify({ text }) });
exports.remove = async (id) => (await fetch(`${origin}/notes/${id}`, { method: 'DELETE' })).status;
exports.list = async () => (await fetch(`${origin}/notes`)).json();
