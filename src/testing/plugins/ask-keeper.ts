// A program that prints a keeper's reply to one request, for a caller that cannot await.
import type { Contact, Failure, Reply, Request } from '../keeper/protocol.js';
import { connectTo, GONE } from '../worker/connection.js';

const [contact, request] = process.argv.slice(2).map((text) => JSON.parse(text) as unknown) as [
  Contact,
  Request,
];
const reply = await connectTo(contact, () => {})
  .then((connection) => connection.ask(request))
  // A keeper that has stopped cleanly gives no reply.
  .catch(({ message, code }: Failure): Reply =>
    'stop' in request && code === GONE.code ? {} : { failure: { message, code } },
  );
console.log(JSON.stringify(reply));
