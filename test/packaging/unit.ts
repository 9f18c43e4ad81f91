/** kprio.service, as an administrator sees it. */
import { pollUntil, type Guest } from '../harness';

export async function unitProperty(guest: Guest, name: string): Promise<string> {
  return (await guest.run(`exec systemctl show --value -p ${name} kprio`)).trim();
}

export async function waitForUnit(guest: Guest, name: string, value: string): Promise<void> {
  const isSo = async () => (await unitProperty(guest, name)) === value;
  await pollUntil(`${name}=${value}`, isSo, { timeoutMs: 120_000, intervalMs: 1000 });
}

export const journal = (guest: Guest, match = '-u kprio'): Promise<string> =>
  guest.run(`journalctl --sync; exec journalctl -o cat ${match}`);
