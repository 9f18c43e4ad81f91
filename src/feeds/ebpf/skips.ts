import { SYS_BPF, syscallWithStruct } from '../../../native-bindings/syscalls';
import { NativeWords } from '../../../native-bindings/libc';
import { Control } from '../../tables/feed-layout';

const BPF_OBJ_GET_INFO_BY_FD = 15;

/** In words: that command's attributes, and the `struct bpf_prog_info` that it fills in. */
const enum Request {
  Fd,
  InfoBytes,
  InfoAddress,
  Words = 4,
}

const enum Info {
  RecursionMisses = 52,
  Words = 54,
}

/**
 * The kernel skips a program that is already running on the CPU, because it was interrupted or
 * preempted, and only counts that. These counts become losses.
 */
export class Skips {
  private readonly request = new NativeWords(Request.Words);
  private readonly info = new NativeWords(Info.Words);
  private readonly counted: Int32Array;
  private next = 0;

  constructor(
    private readonly programFds: Int32Array,
    /** The index of the hook on changes of priority, or -1. */
    private readonly settingHook: number,
    private readonly words: Int32Array,
  ) {
    this.counted = new Int32Array(programFds.length);
    this.request.words[Request.InfoBytes] = Info.Words * 4;
    const address = new Int32Array(BigUint64Array.of(this.info.address).buffer);
    this.request.words.set(address, Request.InfoAddress);
  }

  /** One system call, so the programs take turns. */
  countNext(): void {
    const { request, info, counted, words } = this;
    const program = (this.next = (this.next + 1) % counted.length);
    request.words[Request.Fd] = this.programFds[program];
    // The kernel would take the lengths in its last answer for those of buffers to fill.
    info.words.fill(0);
    syscallWithStruct(SYS_BPF, BPF_OBJ_GET_INFO_BY_FD, request.address, Request.Words * 4, 0);
    const added = Math.max(0, (info.words[Info.RecursionMisses] - counted[program]) | 0);
    counted[program] += added;
    const lost = Math.max(0, added - this.takeOwnCalls(program));
    words[Control.Skipped] += lost;
    Atomics.add(words, Control.Lost, lost);
  }

  /** The hook wakes the reactor, which preempts it. The reactor's own changes then skip it, and are no news. */
  private takeOwnCalls(program: number): number {
    if (program !== this.settingHook) return 0;
    const calls = Math.max(0, this.words[Control.OwnCalls]);
    this.words[Control.OwnCalls] = 0;
    return calls;
  }
}
