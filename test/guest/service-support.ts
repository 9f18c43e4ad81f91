import {
  type Guest,
  type Job,
  type KernelThread,
  kernelThreads,
  pollUntil,
  quote,
} from '../harness';

/** A real-time task that does nothing. `prelude` runs first, in the same process. */
export function startSleeper(
  guest: Guest,
  name: string,
  priority: number,
  prelude = '',
): Promise<Job> {
  const program = quote(`/tmp/${name}`);
  return guest.spawn(
    `${prelude}\ncp /bin/sleep ${program}; exec chrt -f ${priority} ${program} 900`,
  );
}

export async function untilPriority(
  guest: Guest,
  name: RegExp,
  priority: number,
): Promise<KernelThread> {
  let seen: KernelThread[] = [];
  const probe = async () => {
    seen = (await kernelThreads(guest)).filter((thread) => name.test(thread.name));
    return seen.find((thread) => thread.priority === priority);
  };
  return pollUntil(`${name} at ${priority}`, probe, { timeoutMs: 30_000 }).catch((error: Error) => {
    throw new Error(`${error.message}; saw ${JSON.stringify(seen)}`);
  });
}

/** One HTTP request to a port on the guest's loopback, with bash alone. Gives the body. */
export async function httpGet(guest: Guest, port: number, path: string): Promise<string> {
  const { stdout } = await guest.exec(`
    exec 3<> /dev/tcp/127.0.0.1/${port} || exit
    printf 'GET %s HTTP/1.0\\r\\n\\r\\n' ${quote(path)} >&3; exec cat <&3`);
  return stdout.slice(stdout.indexOf('\r\n\r\n') + 4);
}

export async function metric(guest: Guest, series: string): Promise<number> {
  const lines = (await httpGet(guest, 11947, '/metrics')).split('\n');
  return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length));
}
