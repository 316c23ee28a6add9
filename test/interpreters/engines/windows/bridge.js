// Joins a named pipe in Wine to the engine's socket outside it. Wine's Node has no way to a Unix
// socket, so one copy of this program runs on each side, and they talk through two growing files.
//   node.exe bridge.js FOLDER listen PIPE
//   node bridge.js FOLDER connect SOCKET
import { openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';

const [folder, side, path] = process.argv.slice(2);
const outgoing = openSync(join(folder, side), 'a');
const incoming = openSync(join(folder, side === 'listen' ? 'connect' : 'listen'), 'r');
const send = (message) => writeSync(outgoing, `${JSON.stringify(message)}\n`);
const sockets = new Map();

function carry(id, socket) {
  sockets.set(id, socket);
  socket.on('data', (bytes) => send({ id, data: bytes.toString('base64') }));
  socket.on('error', () => {}).on('close', () => send({ id }));
}

let unread = '';
const buffer = Buffer.alloc(1 << 20);
setInterval(() => {
  const lines = (unread + buffer.toString('latin1', 0, readSync(incoming, buffer))).split('\n');
  unread = lines.pop();
  for (const { id, data } of lines.map((line) => JSON.parse(line))) {
    if (!sockets.has(id)) carry(id, connect(path));
    if (data === undefined) sockets.get(id).destroySoon();
    else sockets.get(id).write(Buffer.from(data, 'base64'));
  }
}, 5);

if (side === 'listen') {
  createServer((socket) => carry(sockets.size, socket)).listen(path, () =>
    writeFileSync(join(folder, 'ready'), ''),
  );
}
