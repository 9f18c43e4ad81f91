import { readFileSync } from 'node:fs';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { version } from '../../../package.json';
import { bundledLicenses } from '../../../scripts/lib/licenses.mjs';
import { FakeRoot } from '../kernel/fake-root';

test('the changelog starts with this version', () => {
  expect(/^## (.*)/m.exec(readFileSync('CHANGELOG.md', 'utf8'))?.[1]).toBe(version);
});

test("a bundled package's licence is kept, with those of what it pulls in", async () => {
  const outfile = `${new FakeRoot().path}/bundle.js`;
  const stdin = { contents: "require('pino')", resolveDir: process.cwd() };
  await build({ stdin, outfile, bundle: true, platform: 'node' });
  const notices = bundledLicenses([outfile]);
  for (const name of ['pino', 'sonic-boom', '@pinojs/redact']) {
    expect(notices).toContain(`==== ${name} `);
    expect(notices).toContain(readFileSync(`node_modules/${name}/LICENSE`, 'utf8').trim());
  }
});
