/** Finds on any CPU the numbers that a 32-bit V8 would allocate in the reactor. */
import { createRequire } from 'node:module';
import { buildSync } from 'esbuild';
import ts from 'typescript';
import { expect, test } from 'vitest';
import type * as program from './rehearse';

const isSmall = (value: number): boolean => (value << 1) >> 1 === value;

/** Whether the value leaves compiled code's registers: as an argument, a result or a field. */
function escapes(node: ts.Node): boolean {
  const { parent } = node;
  if (ts.isCallExpression(parent))
    return node !== parent.expression && !parent.expression.getText().startsWith('Math.');
  if (ts.isReturnStatement(parent)) return true;
  if (ts.isCallExpression(node) && node.expression.getText().startsWith('Atomics.')) return true;
  return (
    ts.isBinaryExpression(node) &&
    ts.isPropertyAccessExpression(node.left) &&
    node.operatorToken.kind >= ts.SyntaxKind.FirstAssignment &&
    node.operatorToken.kind <= ts.SyntaxKind.LastAssignment
  );
}

/** The program as it is on ARM, with each such value passed through `see(value, line)`. */
function watchedProgram(): string {
  const [{ text }] = buildSync({
    entryPoints: ['test/unit/narrow/rehearse.ts'],
    define: { 'process.arch': '"arm"' },
    ...{ bundle: true, packages: 'external', platform: 'node', write: false },
  }).outputFiles;
  const file = ts.createSourceFile('program.js', text, ts.ScriptTarget.Latest, true);
  const lines = text.split('\n');
  let result = '';
  let copied = 0;
  const insert = (at: number, addition: string): void => {
    result += text.slice(copied, at) + addition;
    copied = at;
  };
  const visit = (node: ts.Node): void => {
    const isWatched = !ts.isSpreadElement(node) && escapes(node);
    if (isWatched) insert(node.getStart(), 'see((');
    ts.forEachChild(node, visit);
    if (!isWatched) return;
    const line = lines[file.getLineAndCharacterOfPosition(node.getStart()).line].trim();
    insert(node.end, `), ${JSON.stringify(line)})`);
  };
  ts.forEachChild(file, visit);
  return result + text.slice(copied);
}

const PROGRAM = watchedProgram();

test.each([4, 8] as const)('every number is small, under a kernel with %i-byte longs', (long) => {
  const boxed = new Set<string>();
  let [lowest, highest] = [0, 0];
  let isPlaying = false;
  const see = (value: unknown, line: string): unknown => {
    if (!isPlaying || typeof value !== 'number') return value;
    if (!isSmall(value)) boxed.add(line);
    if (line.includes('nowUs') && value !== 2 ** 30 - 1)
      [lowest, highest] = [Math.min(lowest, value), Math.max(highest, value)];
    return value;
  };
  const module = { exports: {} as typeof program };
  new Function('module', 'require', 'see', PROGRAM)(module, createRequire(__filename), see);
  const play = module.exports.prepare(long);
  isPlaying = true;
  play();
  expect([...boxed]).toEqual([]);
  // The clock has wrapped.
  expect(highest - lowest).toBeGreaterThan(2 ** 31 - 2e6);
});
