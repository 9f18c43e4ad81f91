// Runs npm scripts at once, and fails if any does: `node scripts/side-by-side.mjs SCRIPT...`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { ROOT, ScriptError, main } from './lib/project.mjs';

await main(async () => {
  const names = process.argv.slice(2);
  const ends = await Promise.all(
    names.map((name) => once(spawn('npm', ['run', name], { cwd: ROOT, stdio: 'inherit' }), 'exit')),
  );
  const failed = names.filter((_, index) => ends[index][0] !== 0);
  if (failed.length > 0) throw new ScriptError(`failed: ${failed.join(', ')}`);
});
