/** Turns the users that the configuration names into ids, once every other check has passed. */
import { execFile, spawnSync } from 'node:child_process';
import { localUsers } from '../kernel/local-users';
import { type Settings, taskFiltersOf } from '../protocol/settings';
import { UserError } from '../user-error';
import { closest } from './suggest';
import { type Check, mustBe, refuse } from './values';

/** The next one is the kernel's "no user". */
const MAX_UID = 2 ** 32 - 2;
const NAME = /^[^\s:+\p{Cc}-][^:\p{Cc}]{0,255}$/u;
const LOOKUP = { encoding: 'utf8', timeout: 3000, killSignal: 'SIGKILL' } as const;

/** A name stands in Settings only until NamedUsers has resolved it. */
type User = number | string;

export const user: Check<User> = (value) => {
  const id = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  if (typeof id === 'number' && Number.isInteger(id) && id >= 0 && id <= MAX_UID) return id;
  if (typeof id === 'string' && NAME.test(id)) return id;
  return refuse(`a user's name in quotes, or an id from 0 to ${MAX_UID}`, value);
};

export class NamedUsers {
  /** For each name, the file and key that first gave it. */
  private readonly places = new Map<User, string>();
  private ids = new Map<User, number>();

  constructor(private readonly settings: Settings) {}

  /** Call after each file has been applied. */
  noteFile(file: string): void {
    for (const [table, filter] of taskFiltersOf(this.settings)) {
      for (const name of filter.users)
        if (!this.places.has(name)) this.places.set(name, `${file}: ${table}users`);
    }
  }

  /** `id` also knows the users of LDAP and systemd, and even BusyBox has it. */
  resolveSync(): void {
    for (const name of this.remoteNames()) {
      const { stdout, signal } = spawnSync('id', ['-u', name], LOOKUP);
      this.takeAnswer(name, stdout, signal !== null);
    }
    this.replaceNames();
  }

  async resolve(): Promise<void> {
    for (const name of this.remoteNames()) {
      const [stdout, timedOut] = await new Promise<[string, boolean]>((done) =>
        execFile('id', ['-u', name], LOOKUP, (error, text) => done([text, Boolean(error?.killed)])),
      );
      this.takeAnswer(name, stdout, timedOut);
    }
    this.replaceNames();
  }

  /** Those that /etc/passwd lacks. */
  private remoteNames(): string[] {
    const users = taskFiltersOf(this.settings).flatMap<User>(([, filter]) => filter.users);
    const names = [...new Set(users)].filter((name) => typeof name === 'string');
    if (names.length > 0) this.ids = localUsers();
    return names.filter((name) => !this.ids.has(name));
  }

  private takeAnswer(name: string, answer: string, timedOut: boolean): void {
    if (/^\d+\n$/.test(answer)) return void this.ids.set(name, Number(answer));
    const fix = timedOut
      ? `the user database gave no answer in ${LOOKUP.timeout / 1000} s, so give the numeric id`
      : this.likelyFix(name);
    throw new UserError(`${this.places.get(name)} ${mustBe('a user that exists', name, fix)}`);
  }

  private likelyFix(name: string): string {
    if (/[*?]/.test(name)) return 'list each user, since patterns do not work here';
    const likely = closest(name, [...this.ids.keys()].map(String));
    return likely ? `did you mean "${likely}"?` : 'create the user first, or give the numeric id';
  }

  private replaceNames(): void {
    for (const [, lists] of taskFiltersOf(this.settings)) {
      lists.users = [...new Set(lists.users.map((name) => this.ids.get(name) ?? name))];
    }
  }
}
