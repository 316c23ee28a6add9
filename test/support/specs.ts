import { container, service } from 'servicebox';

export const BUSYBOX = 'busybox:1.37';

/** A shell command line. */
export const sh = (script: string) => ['sh', '-c', script];

/** Serves /tmp on port 8080, with `hello` as its index. */
export const SERVE = 'echo hello > /tmp/index.html; exec httpd -f -p 8080 -h /tmp';

// As process 1, these programs ignore SIGTERM.
export const web = container({
  image: BUSYBOX,
  command: sh(SERVE),
  ports: { http: 8080 },
  stopSignal: 'SIGKILL',
});
export const idle = container({ image: BUSYBOX, command: ['sleep', '600'], stopSignal: 'SIGKILL' });

/** A web server that provides its URL. */
export const site = <const Name extends string>(name: Name) =>
  service({
    name,
    containers: [web],
    provides: ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}` }),
  });
