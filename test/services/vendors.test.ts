// Where a vendor's image needs more than its server does.
import { expect, test } from 'vitest';
import { toCompose } from '../../src/compose/index.js';
import { postgres, pulsar } from '../../src/services/index.js';

const asCompose = (spec) => toCompose([spec], { logger: { warn() {} } });

test("Supabase's image is refused without its own user, with the way round", () => {
  const image = 'public.ecr.aws/supabase/postgres:17.6.1';
  expect(() => postgres({ image })).toThrow("Add user: 'supabase_admin'");
  const spec = postgres({
    image,
    user: 'supabase_admin',
    durable: true,
    args: ['-D', '/etc/postgresql'],
  });
  expect(asCompose(spec)).toContain('/etc/postgresql');
});

test('Pulsar gets a small heap, unless the spec gives one', () => {
  expect(asCompose(pulsar())).toContain('-Xmx512m');
  expect(asCompose(pulsar({ env: { PULSAR_MEM: '-Xmx4g' } }))).not.toContain('-Xmx512m');
});
