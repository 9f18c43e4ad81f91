/** Can kernel events be had, through eBPF or through tracefs? */
import type { Forecast, Hindrance } from '../../startup/feeds/forecast';
import { hasBtf, isLockedDown } from '../../kernel/host';
import { TRACEPOINTS } from '../../kernel/tracepoints';
import type { FeedChoice } from '../../protocol/settings';
import { type Finding, ok, problem } from './finding';

export type BpfLoader = 'ready' | 'no-libbpf' | 'no-object' | 'no-use';

export function checkFeeds(
  root: string,
  choice: FeedChoice,
  loader: BpfLoader,
  forecast: Forecast,
): Finding[] {
  const lockdown = checkLockdown(root);
  return [
    ...(loader === 'no-use'
      ? ['btf', 'libbpf'].map((check) => ok(check, 'A 32-bit system has no use for it.'))
      : [checkBtf(root), checkLoader(loader)]),
    ...checkPrograms(forecast),
    checkTracepoints(forecast),
    ...lockdown,
    checkChoice(choice, forecast, lockdown.length > 0),
  ];
}

const sentence = (text: string): string => `${text[0].toUpperCase()}${text.slice(1)}.`;

const warnOf = ({ check, reason, fix }: Hindrance, feed: string): Finding =>
  problem('warn', check, `The ${feed} feed cannot start: ${reason}.`, sentence(fix));

function checkChoice(choice: FeedChoice, forecast: Forecast, isLocked: boolean): Finding {
  if (forecast.feed && !isLocked) return ok('feed', `kprio will use ${forecast.feed}.`);
  if (choice === 'auto' || isLocked)
    return problem('fail', 'feed', 'Neither feed can work.', 'Fix the findings above.');
  const other = choice === 'ebpf' ? 'tracefs' : 'ebpf';
  return problem(
    'fail',
    'feed',
    `The configured feed, ${choice}, cannot work.`,
    `Fix the findings above${forecast[other] ? '' : `, or set feed = "${other}"`}.`,
  );
}

function checkBtf(root: string): Finding {
  if (hasBtf(root)) return ok('btf', 'The kernel describes its types.');
  const fix = 'Build the kernel with CONFIG_DEBUG_INFO_BTF=y, or make do with the tracefs feed.';
  return problem('warn', 'btf', 'The kernel has no BTF, which the eBPF feed needs.', fix);
}

function checkLoader(loader: BpfLoader): Finding {
  if (loader === 'ready') return ok('libbpf', 'The library and the BPF object are installed.');
  const [what, fix] =
    loader === 'no-libbpf'
      ? ['libbpf.so.1', 'Install it (Debian: apt install libbpf1).']
      : ['the built BPF object', 'Install a released package, or run: npm run setup'];
  return problem(
    'warn',
    'libbpf',
    `The eBPF feed needs ${what}, which is missing or cannot be loaded.`,
    fix,
  );
}

function checkPrograms({ ebpf }: Forecast): Finding[] {
  // These two have their own findings.
  if (ebpf?.check === 'btf' || ebpf?.check === 'libbpf') return [];
  if (ebpf) return [warnOf(ebpf, 'eBPF')];
  return [
    ok('bpf_programs', 'The kernel accepts them.'),
    ok('ring_buffer', 'Its lock is safe inside a tracepoint.'),
  ];
}

function checkLockdown(root: string): Finding[] {
  if (!isLockedDown(root)) return [];
  const summary = 'Kernel lockdown forbids all tracing.';
  return [problem('fail', 'lockdown', summary, 'Boot with lockdown=integrity.')];
}

function checkTracepoints({ tracefs, tracefsGaps }: Forecast): Finding {
  if (tracefs) return warnOf(tracefs, 'tracefs');
  if (!tracefsGaps) {
    const summary = 'tracefs is not mounted, so the tracepoints cannot be checked.';
    return problem('note', 'tracepoints', summary, 'mount -t tracefs nodev /sys/kernel/tracing');
  }
  if (tracefsGaps.length === 0) return ok('tracepoints', `All ${TRACEPOINTS.length} are present.`);
  const fix = 'Use a newer kernel, or build in the subsystem that has them.';
  return problem('warn', 'tracepoints', tracefsGaps.join(' '), fix);
}
