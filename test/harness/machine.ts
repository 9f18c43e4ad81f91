/** One QEMU process, from its files to its end. */
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtemp, rm, statfs, writeFile } from 'node:fs/promises';
import { createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Agent } from './agent';
import { agentScript, initScript } from './boot-scripts';
import { hostShell } from './host';
import type { BootImage, GuestOptions } from './options';
import { diskPath, qemuArgs } from './qemu-args';
import { Qmp } from './qmp';

export interface Machine {
  agent: Agent;
  qmp: Qmp;
  /** The serial console so far, and QEMU's own messages. */
  console(): string;
  ended: Promise<void>;
  kill(): void;
}

/** Disks in memory keep the host's own disk out of the timings, but containers have little room. */
async function makeWorkDir(): Promise<string> {
  const { bavail, bsize } = await statfs('/dev/shm');
  return mkdtemp(join(bavail * bsize > 2 ** 32 ? '/dev/shm' : tmpdir(), 'kprio-guest-'));
}

async function writeBootFiles(
  options: GuestOptions,
  image: BootImage,
  workDir: string,
  boundary: string,
): Promise<void> {
  await writeFile(join(workDir, 'init'), initScript(options, image), { mode: 0o755 });
  await writeFile(join(workDir, 'agent'), agentScript(options, boundary));
  await hostShell(
    `cd "$1"; { cat "$2"; printf 'init\\nagent\\n' | cpio -o -H newc --quiet; } > initramfs`,
    workDir,
    image.initramfs,
  );
  for (const [index, { sizeMb = 2048, mount }] of options.disks.entries()) {
    // Lazy initialisation would write in the background while a test runs.
    const format = mount
      ? 'mkfs.ext4 -q -b 4096 -E lazy_itable_init=0,lazy_journal_init=0 "$1"'
      : '';
    await hostShell(`truncate -s ${sizeMb}M "$1"; ${format}`, diskPath(workDir, index));
  }
}

function firstConnection(server: Server): Promise<Socket> {
  return new Promise((resolve, reject) => {
    server.once('error', reject);
    server.once('connection', (socket) => resolve(socket.on('error', () => socket.destroy())));
  });
}

export async function startMachine(options: GuestOptions, image: BootImage): Promise<Machine> {
  const workDir = await makeWorkDir();
  const servers = ['qmp', 'requests', 'notices'].map((name) =>
    createServer().listen(join(workDir, name)),
  );
  const connections = Promise.all(servers.map(firstConnection));
  try {
    const boundary = randomUUID();
    await writeBootFiles(options, image, workDir, boundary);
    const qemu = spawn('setpriv', [
      '--pdeathsig',
      'KILL',
      options.platform.qemu,
      ...qemuArgs(options, image, workDir),
    ]);
    let text = '';
    for (const stream of [qemu.stdout, qemu.stderr]) stream.on('data', (data) => (text += data));
    qemu.once('error', (error) => (text += error.message));
    const ended = new Promise<void>((resolve) => qemu.once('close', () => resolve()));
    const failed = ended.then(() => Promise.reject(new Error(`QEMU did not start:\n${text}`)));
    const [control, requests, notices] = await Promise.race([connections, failed]);
    const agent = new Agent(requests, notices, boundary);
    const qmp = new Qmp(control);
    await Promise.race([qmp.execute('qmp_capabilities'), failed]);
    return { agent, qmp, console: () => text, ended, kill: () => void qemu.kill('SIGKILL') };
  } finally {
    // QEMU has opened everything by the time that it answers, so a crash leaves no file behind.
    for (const server of servers) server.close();
    await rm(workDir, { recursive: true, force: true });
  }
}
