// npm runs this after `npm install` in a checkout, and in its temporary clone of a git URL.
//
// For a git URL, npm starts a second npm to fetch the clone's build tools. Under --global the
// second inherits that flag: it fetches nothing, and replaces the half-made install, dependencies
// included, with a link to the clone, which is about to vanish. Both are put right here.
import { existsSync, lstatSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { copyRuntimeDependencies, installNodeModules } from './lib/dependencies.mjs';
import { ROOT, main, run } from './lib/project.mjs';

function undoGlobalLinkToClone() {
  const { npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: isSecondNpm } = process.env;
  if (!prefix || isSecondNpm || !basename(ROOT).startsWith('git-clone')) return;
  const link = join(prefix, 'lib/node_modules/kprio');
  if (!existsSync(link) || !lstatSync(link).isSymbolicLink()) return;
  if (realpathSync(link) !== realpathSync(ROOT)) return;
  unlinkSync(link);
  copyRuntimeDependencies(link);
}

await main(() => {
  if (!existsSync(join(ROOT, 'node_modules/esbuild'))) installNodeModules();
  run(process.execPath, ['scripts/build.mjs', '--best-effort']);
  undoGlobalLinkToClone();
});
