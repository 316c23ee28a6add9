import { createPrivateKey, X509Certificate } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { authorityOf, serverIdentityOf } from '../../../src/services/postgres/certificates.js';

test('any seed gives the same valid certificates each time', () => {
  const hosts = ['db', '10.0.0.7', 'fd00::a:1'];
  const property = fc.property(fc.string({ minLength: 1 }), (seed) => {
    const identity = serverIdentityOf(seed, hosts);
    const [authority, server] = [authorityOf(seed), identity].map(
      (pem) => new X509Certificate(pem),
    );
    expect(authority!.ca && authority!.verify(authority!.publicKey)).toBe(true);
    expect(server!.checkIssued(authority!) && server!.verify(authority!.publicKey)).toBe(true);
    expect(server!.checkPrivateKey(createPrivateKey(identity))).toBe(true);
    expect([
      server!.checkHost('db'),
      server!.checkIP(hosts[1]!),
      server!.checkIP(hosts[2]!),
    ]).toEqual(hosts);
    expect(serverIdentityOf(seed, hosts)).toBe(identity);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
