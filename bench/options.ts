import type { FeedChoice } from '../src/protocol/settings';

/** The flags of `kprio bench`, as typed. */
export interface BenchOptions {
  /** Comma-separated names, in which `*` stands for any text. */
  scenarios?: string;
  variants?: string;
  repeats?: string;
  seconds?: string;
  feed?: FeedChoice;
  config?: string;
  dir: string;
  out?: string;
  uart?: string;
  nics?: string;
  can?: string;
  loopDir?: string;
  cryptDir?: string;
  inlineCryptDir?: string;
  sdDir?: string;
  sdCryptDir?: string;
  sdVerity?: string;
  modules?: boolean;
  zram?: boolean;
  /** The machine is an emulator that counts time in instructions. */
  icount?: boolean;
  note?: string;
  /** A stored result to show, instead of a run. */
  render?: string;
  dryRun?: boolean;
  yes?: boolean;
  json?: boolean;
}
