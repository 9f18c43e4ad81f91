/** What a whole release holds. It takes two builds from nothing, so only the matrix has time. */
import { beforeAll, expect, test } from 'vitest';
import { version } from '../../package.json';
import { bootGuest, selectedKernels } from '../harness';
import { hostShell } from '../harness/host';
import { boostAndRestore } from './boosting';

/** As readelf names them. */
const MACHINES = { amd64: 'X86-64', arm64: 'AArch64', armhf: 'ARM' };

export function releaseTests(built: { dir: string; gitUrl: string }): void {
  const release = (): string => `${built.dir}/first/release`;

  const buildInClone = (name: string, surroundings: string): Promise<string> =>
    hostShell(
      `${surroundings}; git clone -q "\${2#git+}" "$1"; cp -a node_modules/. "$1/node_modules"; cd "$1"
      node scripts/package.mjs --kind archive --kind system-node-deb >&2
      cd release; sha256sum *.tar.gz *.deb`,
      `${built.dir}/${name}`,
      built.gitUrl,
    );

  let sums: string;
  beforeAll(async () => void (sums = await buildInClone('first', 'umask 022')));

  test('one commit gives the same bytes in another directory, time zone and umask', async () => {
    expect(sums.trim().split('\n')).toHaveLength(6);
    expect(await buildInClone('deeper/second', 'umask 077; export TZ=Asia/Tokyo')).toBe(sums);
  });

  test.each(Object.entries(MACHINES))(
    'the %s archive has programs only for %s',
    async (arch, name) => {
      const machines = await hostShell(
        `cd "$(mktemp -dp "$1")"; busybox tar -xzf "$2"
      find kprio -type f ! -name '*.bpf.o' -exec readelf -h {} + 2>/dev/null | grep Machine: || true`,
        built.dir,
        `${release()}/kprio-${version}-${arch}.tar.gz`,
      );
      // koffi and the workloads.
      expect(machines.match(/\S+$/gm)).toEqual([name, name]);
    },
  );

  test("the small .deb boosts on the system's Node", async () => {
    const deb = `${release()}/kprio_${version}+systemnode_amd64.deb`;
    expect(await hostShell('dpkg-deb -f "$1" Depends', deb)).toContain('nodejs (>= 20)');
    expect(await hostShell('dpkg-deb -c "$1"', deb)).not.toContain('bin/node');
    const guest = await bootGuest({ kernel: selectedKernels()[0] });
    try {
      // This machine's Node need not be a package.
      await guest.run(`[ ${process.execPath} = /usr/bin/node ] || ln -sf ${process.execPath} /usr/bin/node
        dpkg --install --ignore-depends=nodejs ${deb}`);
      const load = '/usr/lib/kprio/dist/kprio-load-x64';
      const { program } = await boostAndRestore(guest, { path: '/usr/bin', load });
      expect(program).toBe(process.execPath);
    } finally {
      await guest.stop();
    }
  });
}
