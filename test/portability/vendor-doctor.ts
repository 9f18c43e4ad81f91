import type { Finding } from '../../src/cli/checks/finding';
import type { Guest } from '../harness';

/** `prefix` is shell words before `kprio`. */
export async function askDoctor(
  guest: Guest,
  prefix = '',
): Promise<{ code: number; findings: Finding[] }> {
  const { code, stdout, stderr } = await guest.exec(`exec ${prefix} kprio doctor --json`);
  if (!stdout) throw new Error(`kprio doctor gave no report: ${stderr}`);
  return { code, findings: (JSON.parse(stdout) as { findings: Finding[] }).findings };
}
