/** Every key of the configuration file, and where it goes in Settings. */
import {
  FEED_CHOICES,
  type Settings,
  type TaskFilter,
  type ThreadRule,
  type ThresholdRule,
} from '../protocol/settings';
import { POLICIES, THREAD_CLASSES } from '../protocol/names';
import { Most } from './limits';
import { user } from './users';
import {
  boolean,
  type Check,
  cpuList,
  integerIn,
  listOf,
  metricsAddress,
  numberIn,
  oneOf,
  pattern,
  refuse,
} from './values';

export interface Key<Target> {
  read(target: Target): unknown;
  write(target: Target, value: unknown): void;
}

/** By dotted name. */
export type Schema<Target> = Map<string, Key<Target>>;

function field<Target, Name extends keyof Target>(
  name: Name,
  check: Check<Target[Name]>,
): Key<Target> {
  return {
    read: (target) => target[name],
    write: (target, value) => void (target[name] = check(value)),
  };
}

function within<Name extends keyof Settings>(name: Name, key: Key<Settings[Name]>): Key<Settings> {
  return {
    read: (settings) => key.read(settings[name]),
    write: (settings, value) => key.write(settings[name], value),
  };
}

const cgroupPattern: Check<string> = (value) => {
  const glob = pattern(value);
  if (!/^[/*]/.test(glob)) refuse('a path that starts with /', value, 'see /proc/PID/cgroup');
  return glob.replace(/^\/sys\/fs\/cgroup(?=\/.)/, '').replace(/(?<=.)\/$/, '');
};

/** As in systemctl, a bare name means a service. */
const unitPattern: Check<string> = (value) => {
  const glob = pattern(value);
  return /(\.(service|scope|slice|socket|mount|swap)|\*)$/.test(glob) ? glob : `${glob}.service`;
};

const taskNamePattern: Check<string> = (value) => {
  const glob = pattern(value);
  if (Buffer.byteLength(glob.replaceAll('*', '')) <= 15) return glob;
  const hint = `the kernel keeps no more of a name, so write "${glob.slice(0, 15)}"`;
  return refuse('at most 15 characters', value, hint);
};

const threshold = integerIn(100, 10_000_000);

const TASK_LISTS: Record<keyof TaskFilter, Check<string | number>> = {
  users: user,
  names: taskNamePattern,
  cgroups: cgroupPattern,
  units: unitPattern,
};

/** Drop-ins add to a list, and an empty list clears it. */
function taskKeys(
  table: string,
  filter: 'includeTasks' | 'ignoreTasks',
): [string, Key<Settings>][] {
  return (Object.keys(TASK_LISTS) as (keyof TaskFilter)[]).map((list) => [
    `${table}.${list}`,
    {
      read: (settings) => settings[filter][list],
      write(settings, value) {
        const added = listOf(TASK_LISTS[list])(value);
        const all = added.length === 0 ? [] : [...new Set([...settings[filter][list], ...added])];
        const kind = list === 'users' ? list : 'patterns';
        const fix = list === 'users' ? 'remove some' : 'join some with *';
        if (all.length > Most.ListLength)
          refuse(`at most ${Most.ListLength} ${kind}`, all.length, fix);
        Object.assign(settings[filter], { [list]: all });
      },
    },
  ]);
}

export const SETTINGS_SCHEMA: Schema<Settings> = new Map<string, Key<Settings>>([
  ['policy', field('policy', oneOf(POLICIES))],
  ['feed', field('feed', oneOf(FEED_CHOICES))],
  ['dry_run', field('dryRun', boolean)],
  ['ceiling', field('ceiling', integerIn(1, 99))],
  ['leave_alone_cpus', field('leaveAloneCpus', cpuList)],
  ['metrics', field('metrics', metricsAddress)],
  ['log_level', field('logLevel', oneOf(['debug', 'info', 'warn', 'error']))],
  ['daemon.priority', field('daemonPriority', integerIn(2, 99))],
  ['daemon.cpus', field('daemonCpus', cpuList)],
  ...THREAD_CLASSES.map((name): [string, Key<Settings>] => [
    `weights.${name}`,
    within('weights', field(name, numberIn(0.01, 100))),
  ]),
  ...THREAD_CLASSES.map((name): [string, Key<Settings>] => [
    `classes.${name}`,
    within('classes', field(name, boolean)),
  ]),
  ['budget.percent', field('budgetPercent', integerIn(1, 100))],
  ['budget.period_ms', field('budgetPeriodMs', integerIn(10, 10_000))],
  ['relief.enabled', within('relief', field('enabled', boolean))],
  ['relief.delay_ms', within('relief', field('delayMs', integerIn(10, 60_000)))],
  ['relief.slice_us', within('relief', field('sliceUs', integerIn(150, 10_000)))],
  ['relief.share_percent', within('relief', field('sharePercent', numberIn(0.1, 50)))],
  ['relief.cpus', within('relief', field('cpus', cpuList))],
  ['incidents.threshold_us', within('incidents', field('thresholdUs', threshold))],
  ['incidents.keep_across_reboots', within('incidents', field('keepAcrossReboots', boolean))],
  ...taskKeys('tasks.include', 'includeTasks'),
  ...taskKeys('tasks.ignore', 'ignoreTasks'),
]);

export const RULES_KEY = 'threads';
export const THRESHOLDS_KEY = 'thresholds';

export const RULE_SCHEMA: Schema<ThreadRule> = new Map<string, Key<ThreadRule>>([
  ['name', field('name', pattern)],
  ['never_touch', field('neverTouch', boolean)],
  ['floor', field('floor', integerIn(1, 98))],
  ['cap', field('cap', integerIn(1, 98))],
  ['idle', field('idle', integerIn(1, 98))],
]);

export const THRESHOLD_SCHEMA: Schema<ThresholdRule> = new Map<string, Key<ThresholdRule>>([
  ...(Object.keys(TASK_LISTS) as (keyof TaskFilter)[]).map((list): [string, Key<ThresholdRule>] => [
    list,
    field(list, listOf(TASK_LISTS[list]) as Check<string[] | number[]>),
  ]),
  ['threshold_us', field('thresholdUs', threshold)],
]);
