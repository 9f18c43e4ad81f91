import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { FeedName } from '../../../src/protocol/settings';
import type { KernelVersion } from '../../harness';
import { kernelOption, runCommand, systemsOption, wholeNumber } from '../command';
import { generateSystem } from './generate';
import { NAMED_SYSTEMS } from './named';
import { randomSystems, searchForHarm } from './search';
import type { System } from './system';

interface Flags {
  kernel: KernelVersion;
  systems: number;
  first: number;
  replay?: System[];
  stock?: boolean;
  feed?: FeedName;
  checkout?: string;
  guests: number;
}

function parseCheckout(dir: string): string {
  if (['bin/kprio', 'dist/kprio.js'].every((file) => existsSync(join(dir, file))))
    return resolve(dir);
  throw new InvalidArgumentError('Give a checkout of kprio in which `npm run build` has run.');
}

function parseSystem(name: string): System {
  if (/^\d{1,9}$/.test(name)) return generateSystem(Number(name));
  const named = NAMED_SYSTEMS.find((system) => system.name === name);
  if (named) return named;
  const names = NAMED_SYSTEMS.map((system) => system.name).join(', ');
  throw new InvalidArgumentError(`Give seeds, or some of ${names}.`);
}

function search({ systems, first, replay, stock, feed, ...rest }: Flags): Promise<void> {
  return searchForHarm({
    ...rest,
    systems: (replay ?? randomSystems(first, systems)).filter(
      (system) => system.feed === (feed ?? system.feed),
    ),
    isReplay: replay !== undefined,
    isStock: stock,
  });
}

runCommand(
  'search',
  new Command('npm run soak:search --')
    .description(
      'Trace random systems beside kprio, and report the tasks that it harms or fails to help.',
    )
    .addOption(kernelOption())
    .addOption(systemsOption(1))
    .option('--first <seed>', 'the first seed', wholeNumber(0), 1)
    .addOption(
      new Option('--replay <systems>', 'print these seeds or named systems in full, such as 7,31')
        .argParser((text) => text.split(',').map(parseSystem))
        .conflicts(['systems', 'first']),
    )
    .addOption(
      new Option('--feed <name>', 'only the systems that have this feed').choices([
        'ebpf',
        'tracefs',
      ]),
    )
    .option('--checkout <dir>', "try another built checkout's kprio", parseCheckout)
    .option('--stock', 'run the systems without kprio, for comparison')
    .option('--guests <number>', 'how many guests run at once', wholeNumber(1, 2), 1)
    .action(search),
);
