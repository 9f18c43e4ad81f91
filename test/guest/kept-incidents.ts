/** For tests of what the service does with an incident. */
import type { Incident } from '../../src/protocol/incidents';
import type { Guest } from '../harness';
import { ask } from './reports';

/**
 * Tasks of these names, in turn, are preempted on CPU 0 for 20 ms, a few times, and then end. The two
 * periods bring that about at any phase. With tracefs, a task that only wakes late has no incident.
 */
export async function delay(guest: Guest, load: string, ...names: string[]): Promise<void> {
  const hog = `${load} hog --nops --cpu 0`;
  for (const name of names)
    await guest.run(`
      ${hog} --name ${name} --priority 70 --busy-us 50000 --seconds 300 > /tmp/${name}.out &
      until [ -s /tmp/${name}.out ]; do nap 0.05; done
      ${hog} --name spinner --priority 80 --period-us 70000 --busy-us 20000 --seconds 0.5
      kill $!; wait`);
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
