// A program that prints the variables of a keeper's shared services, for a caller that cannot await.
import type { Contact, Failure, Reply } from '../keeper/protocol.js';
import { connectTo } from '../worker/connection.js';

const reply = await connectTo(JSON.parse(process.argv[2]!) as Contact, () => {})
  .then((connection) => connection.ask({ shared: true }))
  .catch(({ message, code }: Failure): Reply => ({ failure: { message, code } }));
console.log(JSON.stringify(reply));
