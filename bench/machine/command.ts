import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Runs a short command in a session of its own, so that Ctrl-C cannot cut a clean-up short. */
export async function command(program: string, ...args: string[]): Promise<string> {
  const child = spawn(program, args, { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const [code] = await once(child, 'close');
  if (code !== 0) throw new Error(`${program} failed: ${output.trim().slice(-500)}`);
  return output;
}
