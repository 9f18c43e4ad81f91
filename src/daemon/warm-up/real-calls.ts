import { constants } from 'node:os';
import { readClock, readUs, splitTicks } from '../../kernel/clock';
import * as scheduler from '../../kernel/scheduler';
import { IoPriority, Packed } from '../../kernel/setting';
import { Listen, NameBytes, Report } from '../../kernel/system';
import { KTHREADD_PID } from '../../kernel/thread-kind';
import { Message } from '../../protocol/messages';
import { SignalWatch } from '../../../native-bindings/signals';
import { Gateway } from '../gateway';
import { KernelSystem } from '../kernel-system';
import { Notifier } from '../notify';
import type { RealCode } from './warm-up';

/** Above the kernel's limit for pids, so a call can be made and touch nothing. */
const NOBODY = 2 ** 22 + 1;

/** Every call to the kernel, made in a way that changes nothing, by a system with no descriptor. */
export function realCalls(): RealCode {
  const kernel = new KernelSystem(
    new SignalWatch([constants.signals.SIGWINCH]),
    new Notifier({}, String),
    { channel: -1, urgent: [-1], lazy: [-1] },
  );
  const system = new Gateway(kernel);
  const pids = Int32Array.of(KTHREADD_PID, process.pid, NOBODY);
  const words = new Int32Array(Message.Words);
  const noCpu = new Int32Array(2);
  const name = new Uint8Array(NameBytes.Full);
  return {
    hotCode: [system, kernel, ...Object.values(scheduler), readUs, readClock, splitTicks],
    exercise() {
      for (let index = 0; index < pids.length; index++) {
        const pid = pids[index];
        system.settingOf(pid);
        system.niceOf(pid);
        system.ioPriorityOf(pid);
        system.setSetting(NOBODY, index === 0 ? Packed.Normal : Packed.ResetOnFork);
        system.readName(pid, name, 0);
        system.readTask(pid, name, 0);
        system.readBootTicks(words, 0);
        system.isPidReused(pid, words, 0);
        system.stateOf(pid);
        system.isBlocked(pid);
        system.cpuOf(pid);
        system.uidOf(pid);
        system.moveOwnThread(index * 1000, noCpu);
        system.tellSystemd(index === 0 ? Report.Reloading : Report.Alive);
      }
      system.setIoPriority(NOBODY, IoPriority.None);
      system.lruKb();
      system.takeUnreadable(words, 0);
      system.wait(Listen.LazyEvents, 1);
      system.takeSignal();
      system.send(words);
      system.receive(name, 1);
      system.nowUs();
      system.cpuUs();
    },
  };
}
