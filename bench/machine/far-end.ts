/**
 * Makes the sending NIC of a pair stand for another machine. That end is all kernel, so kprio sees no
 * task in it. These are shell scripts, which the guest tests run too.
 */
import { command } from './command';
import { kernelThreads, preservePriorities } from './priorities';
import type { Scope } from './scope';

export interface Fixture {
  setUp: string;
  undo: string;
}

export interface Nics {
  from: string;
  to: string;
}

/** Above every workload, as the outside world is. */
export const FAR_END_PRIORITY = 95;
const IRQ_DEFAULT = 50;
export const BULK_PORT = 9;

const variables = ({ from, to }: Nics): string => `
  from='${from.replaceAll("'", "'\\''")}' to='${to.replaceAll("'", "'\\''")}'
  own=$(ip -4 -o address show dev "$to" | { read -r _ _ _ cidr _; echo "\${cidr%/*}"; })
  far=\${own%.*}.$((\${own##*.} ^ 128))
  own_mac=$(< "/sys/class/net/$to/address") far_mac=$(< "/sys/class/net/$from/address")`;

/** A virtio NIC's interrupts belong to its parent. */
const setFarThreads = (priority: number): string => `
  device=/sys/class/net/$from/device; [ -e "$device/irq" ] || device+=/..
  for irq in $(ls "$device/msi_irqs" 2> /dev/null || cat "$device/irq"); do
    for pid in $(pgrep "^irq/$irq-"); do chrt -f -p ${priority} $pid; done
  done`;

/** Sends back what `udp-ask` and `frame-ask` send. */
export function mirror(nics: Nics): Fixture {
  const sendBack = 'action mirred egress redirect dev "$from"';
  return {
    setUp: `${variables(nics)}
      modprobe -a sch_ingress cls_u32 act_pedit act_mirred
      ip neighbour replace $far lladdr $far_mac dev "$to"
      tc qdisc add dev "$from" ingress
      tc filter add dev "$from" ingress prio 1 protocol 0x88a4 u32 match u32 0 0 ${sendBack}
      tc filter add dev "$from" ingress prio 2 protocol ip u32 match ip dst $far action pedit ex \\
        munge eth dst set $own_mac munge ip src set $far munge ip dst set $own pipe ${sendBack}
      ${setFarThreads(FAR_END_PRIORITY)}`,
    undo: `${variables(nics)}
      ${setFarThreads(IRQ_DEFAULT)}
      tc qdisc del dev "$from" ingress
      ip neighbour del $far dev "$to"`,
  };
}

/**
 * 90 Mbit/s for BULK_PORT. pktgen spins through a pause of under 0.1 ms, so it sends four packets at
 * once. It also spins while the NIC is busy, unless it goes through the NIC's queue.
 */
export function bulkTraffic(nics: Nics): Fixture {
  const thread = '/proc/net/pktgen/kpktgend_0';
  return {
    setUp: `${variables(nics)}
      modprobe pktgen
      chrt -f -p ${FAR_END_PRIORITY} $(pgrep -x kpktgend_0)
      for flow in "$from"@{1..4}; do
        echo "add_device $flow" > ${thread}
        for setting in 'xmit_mode queue_xmit' 'count 0' 'pkt_size 1400' 'delay 497000' "dst $own" \\
          "dst_mac $own_mac" "src_min $far" 'udp_dst_min ${BULK_PORT}' 'udp_dst_max ${BULK_PORT}'; do
          echo "$setting" > "/proc/net/pktgen/$flow"
        done
      done
      setsid -f sh -c 'echo start > /proc/net/pktgen/pgctrl' > /dev/null 2>&1`,
    undo: `echo stop > /proc/net/pktgen/pgctrl; echo rem_device_all > ${thread}
      chrt --other -p 0 $(pgrep -x kpktgend_0)`,
  };
}

/** Gives the near NIC's polling a thread of its own, at `priority` if that is not 0. */
export function threadedNapi(nics: Nics, priority = 0): Fixture {
  const raise = `for pid in $(pgrep "^napi/$to-"); do chrt -f -p ${priority} $pid; done`;
  return {
    setUp: `${variables(nics)}
      echo 1 > "/sys/class/net/$to/threaded"; ${priority > 0 ? raise : ''}`,
    undo: `${variables(nics)}
      echo 0 > "/sys/class/net/$to/threaded"`,
  };
}

export async function fit(scope: Scope, ...fixtures: Fixture[]): Promise<void> {
  const isIrqThread = ({ name }: { name: string }): boolean => name.startsWith('irq/');
  preservePriorities(scope, kernelThreads().filter(isIrqThread));
  for (const { setUp, undo } of fixtures) {
    scope.defer(() => command('bash', '-c', `${undo}; true`));
    await command('bash', '-ec', setUp);
  }
}
