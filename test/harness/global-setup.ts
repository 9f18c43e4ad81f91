import { prepareGuests } from './matrix';

/** vitest calls this once before the guest tests, so that no download counts against a test. */
export function setup(): Promise<void> {
  return prepareGuests();
}
