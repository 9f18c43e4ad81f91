/** The shell scripts that take a guest from its kernel to a listening agent. */
import { dirname } from 'node:path';
import { quote } from './host';
import { startsCpusLate, type BootImage, type GuestOptions } from './options';

export const AGENT_DIR = '/run/guest';

const AGENT_UNIT = `[Unit]
After=basic.target
[Service]
ExecStart=/bin/bash ${AGENT_DIR}/agent
OOMPolicy=continue
TasksMax=infinity`;

/**
 * The agent is bash at normal priority: it is small, starts at once, and is nobody's real-time
 * dependent. Its virtio ports are not ttys, so they need no kworker. Jobs announce themselves on
 * one port in single writes; only the main loop writes to the other, so outputs never interleave.
 */
export function agentScript({ projectDir }: GuestOptions, boundary: string): string {
  const path = `${projectDir}/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:${dirname(process.execPath)}`;
  return `
export PATH=${quote(path)} HOME=/root LC_ALL=C
cd ${quote(projectDir)}
until ports=(/dev/vport*p[12]); [ \${#ports[@]} = 2 ]; do sleep 0.05; done
exec 3<>"\${ports[0]}" 4>"\${ports[1]}"
# A run of cat would cost more than most jobs do. printf would write a line at a time.
send() {
  local text
  while IFS= read -r -d '' text; do printf '%s\\0' "$text"; done < "$1"
  echo -nE "$text"${boundary}
}
# For polling loops: under emulation, each run of sleep would take a share of the CPU.
mkfifo ${AGENT_DIR}/never
nap() { read -r -t "$1" <> ${AGENT_DIR}/never || true; }
echo ready >&4
while read -r -u 3 verb id length; do
  job=${AGENT_DIR}/$id
  case $verb in
    run)
      read -r -u 3 -N "$length" script
      (
        set -m
        (eval "$script") < /dev/null > "$job.out" 2> "$job.err" 3>&- 4>&- &
        set +m
        echo "started $id $!" >&4
        wait $!
        echo "exited $id $?" >&4
      ) 2> /dev/null & ;;
    output | collect)
      { send "$job.out"; send "$job.err"; } >&3
      [ $verb = output ] || : > "$job.out" 2> "$job.err" ;;
  esac
done
`;
}

function mountDisks({ disks }: GuestOptions): string[] {
  return disks
    .filter(({ bus = 'virtio' }) => bus === 'virtio')
    .flatMap(({ mount }, index) => {
      if (!mount) return [];
      const target = quote(`/new${mount}`);
      return `mkdir -p ${target}; mount -t ext4 /dev/vd${String.fromCharCode(97 + index)} ${target}`;
    });
}

/** Drops what would make systemd start the host's services or take the guest for a container. */
const START_SYSTEMD = `
rm -rf /new/.dockerenv /new/etc/fstab /new/etc/systemd/system
mkdir -p /new/etc/systemd/system/multi-user.target.wants
echo ${quote(AGENT_UNIT)} > /new/etc/systemd/system/guest-agent.service
ln -s ../guest-agent.service /new/etc/systemd/system/multi-user.target.wants/
ln -s /dev/null /new/etc/systemd/system/getty.target
exec switch_root /new /lib/systemd/systemd --unit=multi-user.target`;

const startInit = (init = `/bin/bash ${AGENT_DIR}/agent`): string => `
mount -t cgroup2 cgroup2 /new/sys/fs/cgroup
exec switch_root /new ${init}`;

/** The root is the platform's directory, read-only, under a layer of memory that takes the writes. */
export function initScript(options: GuestOptions, image: BootImage): string {
  const share = (hostDir: string, guestDir: string): string =>
    `mkdir -p ${quote(`/new${guestDir}`)}; mount -o bind ${quote(`/host${hostDir}`)} ${quote(`/new${guestDir}`)}`;
  return `#!/bin/busybox sh
set -e
export PATH=/bin
busybox mkdir -p /proc /dev /host /layer /new
busybox mount -t proc proc /proc
mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module || true; done
mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 host /host
mount -t tmpfs -o mode=755 layer /layer
mkdir /layer/upper /layer/work
mount -t overlay -o ${quote(`lowerdir=/host${options.platform.rootDir},upperdir=/layer/upper,workdir=/layer/work`)} root /new
rm -rf /new/etc/kprio
mount -t proc proc /new/proc
mount -t sysfs sys /new/sys
mount -t tracefs tracefs /new/sys/kernel/tracing
mount -t debugfs debugfs /new/sys/kernel/debug
mount -t devtmpfs dev /new/dev
mount -t tmpfs -o mode=755 run /new/run
mount -t tmpfs tmp /new/tmp
mkdir /new/dev/pts /new/dev/shm /new/run/lock /new${AGENT_DIR}
mount -t devpts devpts /new/dev/pts
mount -t tmpfs shm /new/dev/shm
ln -s /proc/self/fd /new/dev/fd
ln -s fd/0 /new/dev/stdin; ln -s fd/1 /new/dev/stdout; ln -s fd/2 /new/dev/stderr
${mountDisks(options).join('\n')}
${share(image.modulesDir, '/usr/lib/modules')}
${share(options.projectDir, options.projectDir)}
ip link set lo up
cp /agent /new${AGENT_DIR}/
${options.systemd ? START_SYSTEMD : startInit(options.init)}
`;
}

/** What is left to do once the agent listens and modprobe works. */
export function deviceScript(options: GuestOptions): string {
  const { nicPair, disks, cpus, onlineCpus = cpus } = options;
  const lateCpus = `
exec 5< <(exec dist/kprio-load-${options.platform.arch} hog --relax --nops --seconds 600); read -u 5 ready
for ((cpu = 1; cpu < ${onlineCpus}; cpu++)); do echo 1 > /sys/devices/system/cpu/cpu$cpu/online; done
kill $!
`;
  const drivers = {
    virtio: '',
    nvme: 'nvme',
    ahci: 'ahci sd_mod',
    usb: 'xhci_pci usb_storage sd_mod',
    mmc: 'sdhci_pci mmc_block',
  };
  const modules = disks
    .map(({ bus = 'virtio' }) => drivers[bus])
    .join(' ')
    .trim();
  const network = `
modprobe virtio_net
echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6
ip -batch - <<< 'address add 192.0.2.1/24 dev eth1
link set eth0 up
link set eth1 up'`;
  return `${startsCpusLate(options) ? lateCpus : ''}${modules && `modprobe -a ${modules}`}${nicPair ? network : ''}`;
}
