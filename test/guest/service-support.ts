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
  return pollUntil(`${name} at ${priority}`, probe).catch((error: Error) => {
    throw new Error(`${error.message}; saw ${JSON.stringify(seen)}`);
  });
}
