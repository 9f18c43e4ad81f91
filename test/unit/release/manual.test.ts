/** The commands in the manual work. Those that change a machine are run in test/guest/package.test.ts. */
import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { scripts } from '../../../package.json';
import { COMMANDS, FOREIGN, HARMLESS, Parsed, Run, shown } from '../../packaging/manual';
import { startDaemon } from '../promises/daemon';

function shell(script: string, env = process.env): { code: number | null; output: string } {
  const { status, stdout, stderr } = spawnSync('bash', ['-o', 'pipefail', '-c', script], {
    env: { ...env, PATH: `${process.cwd()}/bin:${env.PATH}` },
    encoding: 'utf8',
  });
  return { code: status, output: stdout + stderr };
}

function expectSuccess(script: string, env?: NodeJS.ProcessEnv): string {
  const { code, output } = shell(script, env);
  expect(code, output).toBe(0);
  return output;
}

/** A parser stops at the first word that it refuses. If that is an added one, it took all the others. */
function expectToParse(command: string): void {
  if (/ (--help|--version|-V)$/.test(command)) expectSuccess(command);
  else expect(shell(`${command} --the-end`).output).toMatch(/unknown option '--the-end'/i);
}

test('every command is of a kind that is tried', () => {
  const kinds = [HARMLESS, FOREIGN, ...Object.values(Parsed), ...Object.values(Run)];
  expect(COMMANDS.filter((command) => !kinds.some((kind) => kind.test(command)))).toEqual([]);
  for (const kind of kinds) expect(shown(kind)).not.toEqual([]);
});

test.each(shown(HARMLESS))('%s', async (command) => {
  expect(expectSuccess(command, (await startDaemon()).env)).not.toBe('');
});

test.each(shown(Parsed.Kprio))('%s', (command) =>
  expectToParse(command.replace(/^sudo | &$| -- .*/g, '')),
);

function expectToFindTests(command: string): void {
  // The list is of files, so a test's name takes no part.
  const list = `${command.replace('vitest run', 'vitest list')} --filesOnly`;
  expect(expectSuccess(list)).toContain('.test.ts');
}

test.each(shown(Parsed.Vitest))('%s', expectToFindTests);

test.each(shown(Parsed.Npm))('%s', (command) => {
  const [, name, given] = /^npm (?:run )?(\S+)(?: --(?= |$))?(.*)/.exec(command) ?? [];
  expect(scripts).toHaveProperty([name]);
  const script = scripts[name as keyof typeof scripts];
  const args = given.replace(/(?<=--checkout )\S+/, '.');
  if (args === '') return;
  if (script.includes('vitest')) expectToFindTests(`npx ${script}${args}`);
  else if (name === 'setup') expect(shell(`${script} none`).output).toContain(`,${args},`);
  else if (name === 'bench') {
    // It boots a guest, and hands on the flags that it does not know.
    expectSuccess(`${script}${args} --help`);
    expectSuccess(`kprio bench --dry-run${args.replace(/ --(kernel|cpus) \S+/g, '')}`);
  } else expectToParse(script + args);
});
