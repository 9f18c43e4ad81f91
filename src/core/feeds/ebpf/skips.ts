/**
 * The kernel skips a program that is already running on the CPU, because it was interrupted or
 * preempted, and only counts that. These counts become losses.
 */
import { Region } from '../../memory/regions';
import { tableIn } from '../../memory/table';
import { buffer, pointerTo } from '../../os/buffers';
import { syscall } from '../../os/libc';
import { countLosses } from '../../tables/feed-lookup';
import { control } from '../../tables/feed-tables';
import { bpfPrograms, setup } from '../../tables/setup-tables';
import { Room } from '../../tables/setup-terms';

const BPF_OBJ_GET_INFO_BY_FD = 15;
/** A `struct bpf_prog_info` up to `recursion_misses`, in 64-bit words. */
const INFO_WORDS = 27;

/** That command's attributes. */
@unmanaged
export class InfoRequest {
  fd!: i32;
  infoBytes!: i32;
  info!: u64;
}

const request = buffer<InfoRequest>(1)[0];
const info = buffer<i64>(INFO_WORDS);
const counted = tableIn<i64>(Region.Private, Room.BpfPrograms);
let program = 0;

/** One system call, so the programs take turns. */
export function countNextSkips(): void {
  if (setup.bpfProgramCount === 0) return;
  program = (program + 1) % setup.bpfProgramCount;
  request.fd = bpfPrograms[program];
  request.infoBytes = INFO_WORDS * 8;
  request.info = pointerTo(info);
  // The kernel would take the lengths in its last answer for those of buffers to fill.
  for (let word = 0; word < INFO_WORDS; word++) info[word] = 0;
  syscall(setup.sysBpf, BPF_OBJ_GET_INFO_BY_FD, pointerTo(request), offsetof<InfoRequest>(), 0);
  const added = max(0, info[INFO_WORDS - 1] - counted[program]);
  counted[program] += added;
  const lost = max(0, added - takeOwnCalls());
  control.skipped += lost;
  countLosses(lost);
}

/** The hook wakes the reactor, which preempts it. The reactor's own changes then skip it, and are no news. */
function takeOwnCalls(): i32 {
  if (program !== setup.settingHook) return 0;
  const calls = max(0, control.ownCalls);
  control.ownCalls = 0;
  return calls;
}
