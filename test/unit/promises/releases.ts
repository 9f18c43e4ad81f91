/**
 * Each folder here is one release, named by its commit. To add one, in a built checkout of it:
 *
 * - `KPRIO_RECORD=NAME npx vitest run --project unit promises/interface` writes NAME/interface/.
 * - NAME/stored/ takes what a user would have:
 *   - `kprio.toml` and `kprio.d/` with every key, and the `settings` of `check-config --json` for
 *     them as `settings.json`;
 *   - from a daemon that was killed in a guest, `state.gz`, the guest's `boot_id`, and the output
 *     of `restore --json` as `restore.json`;
 *   - the `result.json` of a short `kprio bench`;
 *   - from a44063b on, the .deb's maintainer scripts in `deb/`, for test/packaging/upgrades.ts.
 *
 * A release's files never change afterwards.
 */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const FOLDER = 'test/unit/promises';

export const RELEASES: string[] = readdirSync(FOLDER, { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => name);

export const pathIn = (release: string, path: string): string => join(FOLDER, release, path);
