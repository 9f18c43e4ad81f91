/** For tests of what the service does with an incident. */
import type { Incident } from '../../src/protocol/incidents';
import type { Guest } from '../harness';
import { ask } from './reports';

/** Tasks of these names are kept from CPU 0 for about 20 ms, a few times, and then end. */
export async function delay(guest: Guest, load: string, ...names: string[]): Promise<void> {
  const start = (name: string): string => `
    ${load} cyclic --name ${name} --priority 70 --cpu 0 --period-us 5000 --seconds 300 > /tmp/${name}.out &
    delayed+=($!); until [ -s /tmp/${name}.out ]; do nap 0.05; done`;
  await guest.run(`
    ${names.map(start).join('')}
    ${load} hog --name spinner --nops --priority 80 --cpu 0 --busy-us 20000 --seconds 0.3
    kill \${delayed[@]}; wait`);
}

export const ofTask = (incidents: Incident[], name: string): Incident[] =>
  incidents.filter(({ task }) => task.name === name);

export async function incidentsOf(guest: Guest, name: string): Promise<Incident[]> {
  return ofTask((await ask(guest, { query: 'incidents' })).incidents, name);
}

export const ARCHIVE = '/var/lib/kprio/incidents.json';

export async function archivedOf(guest: Guest, name: string): Promise<Incident[]> {
  return ofTask(JSON.parse(await guest.readFile(ARCHIVE)).incidents, name);
}
