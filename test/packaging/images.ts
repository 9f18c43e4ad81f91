/** The archive in a root that has only BusyBox, Node and the agent's bash: booted, and as a container. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bootGuest, changedThreads, kernelThreads, pollUntil, selectedKernels } from '../harness';
import type { Guest, KernelThread } from '../harness';
import { AGENT_DIR } from '../harness/boot-scripts';
import { hostShell } from '../harness/host';
import { cachedDir } from '../harness/image';
import { parseKernelThreads } from '../harness/threads';
import { x64 } from '../harness/x64';
import { startTerminalTask, waitForThreadAt, WORKER_PRIORITY } from './boosting';
import { Run, shown, SUDO } from './manual';

const LOAD = 'usr/lib/kprio/dist/kprio-load-x64';
const SCRIPT = '/etc/init.d/S05kprio';

/** Only /run and /dev stay writable, and tracefs is not mounted. */
const INITTAB = `::sysinit:/bin/sh -c 'for dir in / /tmp /dev/shm; do mount -o remount,ro $dir; done'
::sysinit:/bin/umount /sys/kernel/tracing /sys/kernel/debug
::sysinit:/bin/sh -c 'cat /proc/[0-9]*/stat > /run/stock'
::sysinit:/bin/syslogd -O /run/messages
::sysinit:/bin/sh -c '${SCRIPT} start && kprio status > /run/status-at-boot'
::once:/bin/bash ${AGENT_DIR}/agent
::shutdown:${SCRIPT} stop`;

/** Runs the manual's commands for an image, with the x86-64 archive in `dir`/release. */
export async function fillRoot(dir: string, name: string): Promise<string> {
  const commands = shown(Run.Image).join('\n').replace('arm64', 'amd64');
  await hostShell(`cd "$1"; ROOTFS=$1/$2\n${commands}`, dir, name);
  return `${dir}/${name}`;
}

async function smallestRoot(dir: string, name: string, ...libraries: string[]): Promise<string> {
  const root = await fillRoot(dir, name);
  await hostShell(
    `cd "$1"; node=$2; shift 2
    mkdir -p proc sys dev run tmp usr/lib64
    ln -s usr/bin usr/lib usr/lib64 .; ln -s usr/bin sbin
    cp "$node" /bin/bash /bin/busybox usr/bin/
    for applet in $(busybox --list); do [ -e usr/bin/$applet ] || ln -s busybox usr/bin/$applet; done
    for library in "$@" $(ldd "$node" /bin/bash "$@" | grep -o '/lib[^ :]*\\.so[^ :]* ' | sort -u); do
      install -D "$library" ".$library"
    done`,
    root,
    process.execPath,
    ...libraries,
  );
  return root;
}

export function busyboxTests(built: { dir: string }): void {
  let guest: Guest;
  let before: KernelThread[];
  const daemon = async () => JSON.parse(await guest.run('kprio status --json')).daemon;

  beforeAll(async () => {
    const rootDir = await smallestRoot(built.dir, 'busybox-root');
    await hostShell(
      `cd "$1"; echo "$2" > etc/inittab; mkdir etc/default
      echo 'KPRIO_ARGS="--policy weighted"; [ ! -e /run/more ] || . /run/more' > etc/default/kprio`,
      rootDir,
      INITTAB,
    );
    guest = await bootGuest({
      kernel: selectedKernels()[0],
      platform: { ...x64, rootDir },
      projectDir: `${rootDir}/etc/default`,
      init: '/sbin/init',
      disks: [],
    });
    before = parseKernelThreads(await guest.readFile('/run/stock'));
  });
  afterAll(() => guest?.stop());

  test('kprio is ready when the next script starts', async () => {
    expect(await guest.run('readlink /proc/1/exe')).toBe('/usr/bin/busybox\n');
    expect((await guest.exec('touch /etc/x')).stderr).toContain('Read-only');
    expect(await guest.readFile('/run/status-at-boot')).toContain('weighted');
    expect(await guest.readFile('/run/messages')).toMatch(/kprio: .*"msg":"ready"/);
    expect((await daemon()).problems).toEqual([]);
  });

  test('it boosts, hands over at a restart, comes back after a kill, and restores at a stop', async () => {
    const task = await startTerminalTask(guest, `/${LOAD}`);
    await waitForThreadAt(guest, /^kworker/, WORKER_PRIORITY);
    const first = (await daemon()).pid;
    await guest.run(`${SCRIPT} start; ${SCRIPT} reload`);
    expect((await daemon()).pid).toBe(first);
    await guest.run(`${SCRIPT} restart`);
    const second = (await daemon()).pid;
    expect(second).not.toBe(first);
    await guest.run(`kill -KILL ${second}`);
    const isBack = async () =>
      (await guest.readFile('/run/messages')).split('"msg":"ready"').length === 4;
    await pollUntil('the start after the kill', isBack, { intervalMs: 1000 });
    await waitForThreadAt(guest, /^kworker/, WORKER_PRIORITY);
    await guest.run(`${SCRIPT} stop`);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
    expect((await guest.exec(`${SCRIPT} status`)).code).toBe(3);
    await task.stop();
  });

  test('a bad configuration fails the start, and syslog says why', async () => {
    await guest.writeFile('/run/more', 'KPRIO_ARGS="--config /absent.toml"');
    const { code, stderr } = await guest.exec(`${SCRIPT} start`);
    expect([code, stderr]).toEqual([1, expect.stringContaining('did not start')]);
    expect(await guest.readFile('/run/messages')).toContain('/absent.toml: no such file');
    await guest.run(`${SCRIPT} stop; [ ! -e /run/kprio-supervisor.pid ]`);
  });
}

/** Unpacked, and installed only in the guest. */
const fetchPodman = (): Promise<string> =>
  cachedDir('podman', async (dir) => {
    await hostShell(
      `cd "$1"
      lacking=$(apt-get install -s --no-install-recommends podman crun | awk '$1 == "Inst" { print $2 }')
      apt-get download -qq podman $(grep -vx 'containernetworking-plugins' <<< "$lacking")
      for deb in *.deb; do dpkg-deb -x "$deb" .; rm "$deb"; done`,
      dir,
    );
  });

export function containerTests(built: { dir: string }): void {
  let guest: Guest;
  let root: string;
  /** The root stands for the image, which would take minutes to unpack under emulation. */
  const asTyped = (verb: string): string =>
    `${SUDO}; ${shown(Run.Container)
      .find((command) => command.includes(verb))
      ?.replace('IMAGE', `--rootfs ${root}`)}`;

  beforeAll(async () => {
    const podman = await fetchPodman();
    root = await smallestRoot(built.dir, 'container-root', '/lib/x86_64-linux-gnu/libbpf.so.1');
    guest = await bootGuest({ kernel: selectedKernels()[0], memoryMb: 1024 });
    await guest.run(`tar -cC ${podman} etc usr | tar -xC / --keep-directory-symlink`);
    await guest.writeFile('/etc/kprio/kprio.toml', 'policy = "weighted"');
    await guest.writeFile(
      '/etc/containers/storage.conf',
      '[storage]\ndriver = "vfs"\nrunroot = "/run/containers"\ngraphroot = "/tmp/containers"',
    );
    await guest.run(asTyped('mkdir'));
  });
  afterAll(() => guest?.stop());

  test("it boosts for the host's tasks, and a stop or a restore puts all back", async () => {
    const before = await kernelThreads(guest);
    const task = await startTerminalTask(guest, `${root}/${LOAD}`);
    await guest.run(asTyped('kprio run'));
    await waitForThreadAt(guest, /^kworker/, WORKER_PRIORITY);
    const status = await guest.run(`${asTyped('kprio status')} --json`);
    expect(JSON.parse(status).daemon).toMatchObject({ feed: 'ebpf', problems: [] });
    await guest.run(asTyped('podman stop'));
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);

    await guest.run('podman start kprio');
    await waitForThreadAt(guest, /^kworker/, WORKER_PRIORITY);
    await guest.run('podman kill kprio');
    expect(changedThreads(before, await kernelThreads(guest))).not.toEqual([]);
    await guest.run(asTyped('kprio restore'));
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
    await task.stop();
  });

  test("without the host's pids it refuses to start", async () => {
    const command = asTyped('kprio run').replace(/--detach --name kprio|--pid=host/g, '');
    const { code, stderr } = await guest.exec(command);
    expect([code, stderr]).toEqual([1, expect.stringContaining('PID')]);
  });
}
