/** `npm run bench:docs` */
import { Command } from 'commander';
import { runScript } from './host/script';
import { mergeBySetUp } from './merge';
import { readResult } from './report/files';
import { updateManual } from './report/manual';

runScript(
  new Command('npm run bench:docs --')
    .description(
      "Replaces docs/figures.md and docs/results/, and the README's table and plot. The first result gives the response times.",
    )
    .argument(
      '<results...>',
      "result files or their directories; a later one's rows replace an earlier one's for the same kernel and feed",
    )
    .action(async (paths: string[]) => {
      const written = await updateManual(mergeBySetUp(paths.map(readResult)), '.');
      console.log(`Wrote ${written.join(', ')}`);
    }),
);
