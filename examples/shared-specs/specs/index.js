import { ready, service } from 'servicebox';
import { redis } from 'servicebox/services';

export const sessions = redis({ name: 'sessions' });

/** Stands in for the team's sign-in service. It says where it keeps its sessions. */
export const signIn = service({
  name: 'sign-in',
  dependsOn: [sessions],
  containers: [
    {
      image: 'busybox:1.37',
      ports: { http: 8080 },
      env: ({ deps }) => ({ REALM: 'shop', SESSIONS: deps.sessions.url }),
      command: [
        'sh',
        '-c',
        'echo "$REALM $SESSIONS" >/tmp/index.html; exec httpd -f -p 8080 -h /tmp',
      ],
    },
  ],
  provides: ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}` }),
  ready: ready.http('http'),
});
