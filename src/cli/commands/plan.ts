import type { Plan } from '../../index.js';
import type { Arguments } from '../arguments.js';
import { print, printJson, table } from '../output.js';
import { loadProjectRunner } from '../project.js';

/** Shows what would run. It needs no engine. */
export async function plan(given: Arguments): Promise<void> {
  const planned = (await loadProjectRunner(given)).plan();
  if (given.json) printJson(planned);
  else print(given.mermaid ? mermaid(planned) : stages(planned));
}

type Service = Plan['services'][number];

const whatRuns = ({ kind, containers }: Service): string =>
  [...(kind === 'service' ? [] : [kind]), ...containers.map(({ image }) => image)].join(', ');

function stages({ app, services, stages }: Plan): string {
  const byName = new Map(services.map((service) => [service.name, service]));
  const port = ({ name, containerPort, hostPort, protocol }: Service['ports'][number]): string =>
    name +
    (containerPort === undefined ? '' : `=${containerPort}`) +
    (protocol === 'udp' ? '/udp' : '') +
    (hostPort === undefined ? '' : `@${hostPort}`);
  const rows = stages.flatMap((names, depth) =>
    names.map((name) => {
      const service = byName.get(name)!;
      const { ports, dependsOn } = service;
      return [
        `${depth + 1}`,
        name,
        whatRuns(service),
        ports.map(port).join(' '),
        dependsOn.join(' '),
      ];
    }),
  );
  return `${app}\n${table([['STAGE', 'SERVICE', 'RUNS', 'PORTS', 'AFTER'], ...rows])}`;
}

/** An arrow points from a service to what it depends on. */
function mermaid({ services }: Plan): string {
  // Ids are made up, since a name may be one of Mermaid's keywords.
  const ids = new Map(services.map(({ name }, index) => [name, `s${index}`]));
  const text = (raw: string): string =>
    raw.replace(/[^\w .,:/-]/gu, (c) => `#${c.codePointAt(0)};`);
  return [
    'flowchart TD',
    ...services.map((s) => `  ${ids.get(s.name)}["${text(s.name)}<br/>${text(whatRuns(s))}"]`),
    ...services.flatMap(({ name, dependsOn }) =>
      dependsOn.map((each) => `  ${ids.get(name)} --> ${ids.get(each)}`),
    ),
  ].join('\n');
}
