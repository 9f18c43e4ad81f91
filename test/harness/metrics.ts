import type { Guest } from './guest';

export const scrapeScript = (port = 11947): string => `
  exec 5<> /dev/tcp/127.0.0.1/${port}
  printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&5
  exec cat <&5`;

export function scrape(guest: Guest, port?: number): Promise<string> {
  return guest.run(scrapeScript(port));
}

/** One series, named as in the text format. Without labels, the sum over all of them. */
export function valueOf(page: string, series: string): number {
  const lines = page
    .split('\n')
    .filter((line) => [' ', '{'].some((next) => line.startsWith(series + next)));
  if (lines.length === 0) throw new Error(`No ${series} in:\n${page}`);
  return lines.reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(' '))), 0);
}

export async function metric(guest: Guest, series: string): Promise<number> {
  return valueOf(await scrape(guest), series);
}

/** The kernel's own count of the times that it has skipped one of the daemon's BPF programs. */
export async function skippedPrograms(guest: Guest, reactorPid: number): Promise<number> {
  const sum = `awk '/^recursion_misses/ { n += $2 } END { print n }'`;
  return Number(await guest.run(`cat /proc/${reactorPid}/fdinfo/* | ${sum}`));
}
