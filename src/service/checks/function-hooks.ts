import { readSwitch } from '../../kernel/trace-switches';
import type { Problems } from '../open-problems';
import type { Check } from './checkup';

/** The eBPF feed's hooks on changes of priority and on polls run through ftrace. That switch is the whole machine's, so kprio leaves it. */
export class FunctionHooks implements Check {
  private isOff = false;
  private isReading = false;

  constructor(private readonly problems: Problems) {}

  async check(isThorough: boolean): Promise<void> {
    if (this.isReading || !(isThorough || this.isOff)) return;
    this.isReading = true;
    this.isOff = (await readSwitch('/proc/sys/kernel/ftrace_enabled').catch(() => '')) === '0';
    this.isReading = false;
    if (!this.isOff) return this.problems.clear('feed');
    this.problems.raise({
      kind: 'feed',
      summary: 'sees changes of priority late or never, since kernel.ftrace_enabled is 0',
      fix: 'Run "sysctl kernel.ftrace_enabled=1", or set feed = "tracefs".',
    });
  }
}
