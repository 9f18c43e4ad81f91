/** The script and its unit. The script needs a POSIX shell and chrt, and no other program. */
import { printable } from '../../text/printable';
import type { Pin, Tuning } from './tuning-plan';

export const SCRIPT_PATH = '/usr/local/sbin/kprio-tuning';
export const UNIT_PATH = '/etc/systemd/system/kprio-tuning.service';

export const UNIT = `# Made by "kprio export". Start it again whenever a thread that it names has appeared.
[Unit]
Description=Fixed priorities for kernel threads
# Journals and network interfaces have their threads by then.
After=local-fs.target network.target

[Service]
Type=oneshot
ExecStart=${SCRIPT_PATH}
# Some thread is not there yet, and the log names it.
SuccessExitStatus=3

[Install]
WantedBy=multi-user.target
`;

/** `describe` gives the names that `lastingName` does. */
const FUNCTIONS = `proc=\${KPRIO_PROC:-/proc}
status=0

# Sets $thread to "PID PRIORITY NAME", with a star for each number that can change.
# Fails for a user's process, whatever that calls itself, and for SCHED_DEADLINE.
describe() {
  stat=
  while IFS= read -r line; do stat="$stat$line
"; done 2> /dev/null < "$1/stat"
  name=\${stat#*\\(}
  name=\${name%\\) *}
  set -- "\${1##*/}" \${stat##*\\) }
  [ $# -ge 40 ] && [ $(($8 & 0x200000)) != 0 ] && [ "\${40}" != 6 ] || return
  [ "\${18}" = -20 ] && high=H || high=
  case $name in
    kworker/u[0-9]*:[0-9]*) name="kworker/u*$high" ;;
    kworker/[0-9]*:[0-9]*) name="\${name%%:*}:*$high" ;;
    irq/[0-9]*-*) name="irq/*-\${name#*-}" ;;
    napi/*-[0-9]* | vhost-[0-9]*) name="\${name%-*}-*" ;;
    kvm-pit/[0-9]*) name='kvm-pit/*' ;;
  esac
  thread="$1 \${39} $name"
}

# pin PRIORITY NAME THREAD...  The name may have the octal escapes of printf's %b.
pin() {
  priority=$1 shown=$2 name=$(printf '%b.' "$2") found=
  shift 2
  for thread; do
    pid=\${thread%% *} thread=\${thread#* }
    [ "\${thread#* }." = "$name" ] || continue
    found=yes
    [ "\${thread%% *}" -lt "$priority" ] || continue
    # -R keeps a helper such as modprobe from inheriting the priority. BusyBox lacks it.
    chrt -R -f -p "$priority" "$pid" > /dev/null 2>&1 ||
      chrt -f -p "$priority" "$pid" > /dev/null || [ ! -e "$proc/$pid" ] || status=1
  done
  [ "$found" ] && return
  printf 'kprio-tuning: no thread is called %s now\\n' "$shown" >&2
  [ $status = 1 ] || status=3
}

set --
for directory in "$proc"/[0-9]*; do
  describe "$directory" && set -- "$@" "$thread"
done`;

const WIDTH = 100;

/** No character of the text can end the comment. */
function comment(text: string, first = '# ', rest = first): string[] {
  const lines = printable(text).match(new RegExp(`\\S.{0,${WIDTH - 5}}(?= |$)|\\S+`, 'g')) ?? [];
  return lines.map((line, index) => (index === 0 ? first : rest) + line);
}

/** One word, all of it printable ASCII. */
function quoted(name: string): string {
  const escaped = Buffer.from(name)
    .toString('latin1')
    .replace(/[^ -~]|['\\]/g, (byte) => `\\0${byte.charCodeAt(0).toString(8).padStart(3, '0')}`);
  return `'${escaped}'`;
}

function pinLines({ name, priority, defaultPriority, payers }: Pin): string[] {
  const paying = [
    ...payers.map((task) => `${task.name} (${task.priority})`),
    ...(defaultPriority === 0 ? ['ordinary tasks'] : []),
  ];
  return [
    ...comment(`Who pays: ${paying.join(', ') || 'no task that was seen'}.`),
    `pin ${priority} ${quoted(name)} "$@"`,
  ];
}

export function tuningScript({ source, warnings, notStatic, threads }: Tuning): string {
  const paragraphs = [
    comment(`Fixed priorities for kernel threads, made by "kprio export". ${source}`),
    ...warnings.map((warning) => comment(warning)),
    notStatic.length > 0
      ? [
          '# What cannot be made static:',
          ...notStatic.flatMap((one) => comment(one, '# - ', '#   ')),
        ]
      : [],
    threads.length > 0
      ? comment(
          'Run it as root, as often as you like. It lowers no thread. Exit status: 0 done, 1 chrt ' +
            'failed, 3 some thread is not there. The priorities are at the end, each with the ' +
            'tasks that will wait while that thread works on their CPU.',
        )
      : [],
  ];
  const head = paragraphs.filter((lines) => lines.length > 0).map((lines) => lines.join('\n'));
  const body = [FUNCTIONS, threads.flatMap(pinLines).join('\n'), 'exit $status'];
  return `#!/bin/sh\n${[head.join('\n#\n'), ...(threads.length > 0 ? body : [])].join('\n\n')}\n`;
}
