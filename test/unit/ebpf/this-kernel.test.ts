/** The eBPF feed on the kernel that runs the tests, which is often newer than any guest's. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import type { Finding } from '../../../src/cli/checks/finding';
import { hasCapability } from '../../../src/kernel/host';
import { FakeRoot } from '../kernel/fake-root';

/** Only a machine's set-up may stand in the way. A kernel that refuses the programs is a fault of theirs. */
const EXCUSES = {
  privileges: /container/,
  lockdown: /lockdown/,
  btf: /no BTF/,
  libbpf: /libbpf\.so\.1 is not installed/,
  ring_buffer: /ring buffer can sleep/,
  bpf_programs: /needs CAP_BPF|\((EPERM|ENOSYS)\)/,
};

/** Gives doctor's findings, and how a dry run ended that was stopped as soon as it was ready. */
async function tryEbpf(prefix: string[]) {
  const dir = new FakeRoot({ '/kprio.toml': 'feed = "ebpf"' }).path;
  const env = { ...process.env, KPRIO_RUN_DIR: dir };
  const [command, ...start] = [...prefix, 'bin/kprio'];
  const config = ['--config', `${dir}/kprio.toml`];
  const doctor = spawnSync(command, [...start, 'doctor', '--json', ...config], { env });
  const findings: Finding[] = JSON.parse(doctor.stdout.toString()).findings;

  const run = spawn(command, [...start, 'run', '--dry-run', '--metrics', 'off', ...config], {
    env,
  });
  onTestFinished(() => void run.kill('SIGKILL'));
  let [log, stderr] = ['', ''];
  run.stderr.on('data', (chunk) => (stderr += chunk));
  run.stdout.on('data', (chunk) => {
    log += chunk;
    if (log.includes('"msg":"ready"') && !run.killed) run.kill('SIGINT');
  });
  const [code] = await once(run, 'close');
  return { findings, code, log, stderr };
}

const WITHOUT_BPF = hasCapability('CAP_SYS_ADMIN')
  ? ['setpriv', '--bounding-set', '-bpf,-sys_admin']
  : [];

test.each([
  ['as this user', []],
  ['without the privilege', WITHOUT_BPF],
])(
  '%s, a dry run loads it or is refused in one line, as doctor foretells',
  async (_, prefix) => {
    const { findings, code, log, stderr } = await tryEbpf(prefix);
    const troubles = findings.filter(({ level }) => level !== 'ok');
    const isStopped = ({ check, summary }: Finding): boolean =>
      check === 'feed' || (check === 'privileges' && EXCUSES.privileges.test(summary));
    if (prefix.length === 0 && !troubles.some(isStopped)) {
      expect(findings).toContainEqual(expect.objectContaining({ summary: 'kprio will use ebpf.' }));
      expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
      expect(log).toMatch(/"feed":"ebpf".*"msg":"ready"/);
      return;
    }
    expect(troubles.filter(isStopped)).not.toEqual([]);
    expect({ code, log, lines: stderr.trimEnd().split('\n').length }).toEqual({
      code: 1,
      log: '',
      lines: 1,
    });
    const [check] = Object.entries(EXCUSES).find(([, words]) => words.test(stderr)) ?? [stderr];
    expect(troubles.map((finding) => finding.check)).toContain(check);
  },
  60_000,
);
