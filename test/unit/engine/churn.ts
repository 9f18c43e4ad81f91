/** Random lives of a whole machine, in which threads and tasks come and go at any moment. */
import fc from 'fast-check';
import { fifo, PID, type Simulation } from './simulation';

const TASKS = [1000, 1001, 1002, 1003];
const NEWCOMERS = [
  'kworker/0:2',
  'kworker/u4:1',
  'irq/24-s-vda',
  'irq/9-uart',
  'ktimers/1',
  'rcuc/1',
];
const THREADS = [...Object.values(PID).flat(), ...NEWCOMERS.map((_, index) => 30 + index)];

type Deed = (machine: Simulation, tid: number, pid: number, pick: number) => void;

/** A pick is below 100. */
const DEEDS: Record<string, Deed> = {
  chrt: (it, tid, _pid, pick) => it.setPriority(tid, pick),
  exit: (it, tid) => it.exit(tid),
  hog: (it, tid) => (it.wake(tid), it.run(tid)),
  wait: (it, tid) => it.sleep(tid, 'waiting'),
  block: (it, tid) => (it.kernel.states.set(tid, 'D'), it.sleep(tid, 'blocked')),
  submit: (it, tid, _pid, pick) => it.submit(tid, pick % 2, pick % 6),
  complete: (it, _tid, _pid, pick) => it.complete(pick % 2, pick % 6),
  queue: (it, tid, _pid, pick) => it.queueWork(tid, pick % 2, 1 + (pick % 6)),
  passOn: (it, _tid, pid, pick) => it.queueWork(pid, pick % 2, 1 + (pick % 6)),
  start: (it, _tid, _pid, pick) => it.startWork(pick % 2, 1 + (pick % 6)),
  end: (it, _tid, _pid, pick) => it.endWork(pick % 2),
  dirty: (it, tid, _pid, pick) => it.dirty(tid, 1 + (pick % 3)),
  writeBack: (it, _tid, _pid, pick) => it.writeBack(1 + (pick % 3)),
  flush: (it) => (it.queueFlush(), it.wake(PID.flusher)),
  reclaim: (it, tid) => (it.wake(PID.kswapd), it.reclaim(tid)),
  timers: (it) => it.raiseTimers(),
  handOff: (it, tid, pid) => it.wake(pid, tid),
  answer: (it, tid, pid) => it.wake(tid, pid),
  interrupt: (it, _tid, pid) => it.wake(pid),
  run: (it, _tid, pid) => it.run(pid),
  sleep: (it, _tid, pid, pick) => it.sleep(pid, pick % 3 ? 'waiting' : 'blocked'),
  setFromOutside: (it, _tid, pid, pick) =>
    pick < 20 && it.settings.has(pid) && it.settings.set(pid, fifo(pick)),
  spawn(it, _tid, _pid, pick) {
    const index = pick % NEWCOMERS.length;
    if (it.settings.has(PID.kthreadd) && !it.settings.has(30 + index))
      it.spawn(30 + index, NEWCOMERS[index]);
  },
  die: (it, _tid, pid) => pid !== PID.kthreadd && (it.exit(pid), it.kernel.names.delete(pid)),
  scan: (it) => it.scan(),
  loss: (it) => it.loseRecords(),
};

const move = fc.record({
  deed: fc.constantFrom(...Object.keys(DEEDS)),
  tid: fc.constantFrom(...TASKS),
  pid: fc.constantFrom(...THREADS),
  pick: fc.nat(99),
  cpu: fc.nat(1),
  pauseUs: fc.constantFrom(-1, -1, 0, 0, 300, 2000, 30_000, 400_000),
});

export const lives = fc.array(move, { minLength: 50, maxLength: 150, size: 'max' });

export function play(
  machine: Simulation,
  one: typeof move extends fc.Arbitrary<infer T> ? T : never,
): void {
  machine.cpu = one.cpu;
  if (!machine.settings.has(one.tid)) machine.setPriority(one.tid, one.pick);
  DEEDS[one.deed](machine, one.tid, one.pid, one.pick);
  if (one.pauseUs >= 0) machine.pass(one.pauseUs);
}

/** The threads finish too, since the flushers' needs outlive any task. */
export function endAllWork(machine: Simulation): void {
  for (const tid of TASKS) {
    machine.kernel.states.delete(tid);
    machine.exit(tid);
  }
  for (const pid of THREADS) {
    machine.run(pid);
    machine.sleep(pid, 'waiting');
  }
}
