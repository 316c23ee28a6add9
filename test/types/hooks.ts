// Hooks that are typed on their own, beside a `provides` that is written inline.
import { hostProcess, service, type HookContext, type Init } from 'servicebox';

const containers = [{ image: 'a', ports: { http: 80 } }] as const;
const init: Init<HookContext<{ http: 80 }> & { url: string }> = { run: ({ url }) => url };
const ready = ({ url }: { url: string }) => url !== '';
const isolate = { open: (_: { url: string }) => ({ create: () => ({ url: '' }), drop() {} }) };

service({ name: 'a', containers, provides: ({ ports }) => ({ url: ports.http.host }), init });
service({ name: 'a', containers, init, ready, isolate, provides: (_) => ({ url: '' }) });
hostProcess({ name: 'a', command: ['a'], provides: (_) => ({ url: '' }), ready });

// @ts-expect-error: Property 'url' is missing
service({ name: 'a', containers, provides: (_) => ({ uri: '' }), init });
// @ts-expect-error: Property 'url' is missing
service({ name: 'a', containers, init });
// @ts-expect-error: Property 'url' is missing
service({ name: 'a', containers, provides: (_) => ({ uri: '' }), ready });
