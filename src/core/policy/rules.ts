/** Which threads the `[[threads]]` rules apply to, and which tasks `[tasks]` lets count. Node runs this file too. */
import { Bytes } from '../memory/table';
import { Ascii } from '../memory/text';

/** Where the UTF-8 character at `at` ends. */
function afterCharacter(text: Bytes, at: i32): i32 {
  do at++;
  while ((text[at] & 0xc0) === 0x80);
  return at;
}

/** `*` stands for any text, slashes included, and `?` for one character. It never backtracks past a `*`. */
export function globMatches(glob: Bytes, text: Bytes): bool {
  let globAt = 0;
  let star = -1;
  let resume = 0;
  for (let textAt = 0; text[textAt] !== 0;) {
    const wanted = glob[globAt];
    if (wanted === Ascii.Star) {
      star = globAt++;
      resume = textAt;
    } else if (wanted === Ascii.QuestionMark) {
      globAt++;
      textAt = afterCharacter(text, textAt);
    } else if (wanted === text[textAt]) {
      globAt++;
      textAt++;
    } else if (star < 0) {
      return false;
    } else {
      globAt = star + 1;
      textAt = resume = afterCharacter(text, resume);
    }
  }
  while (glob[globAt] === Ascii.Star) globAt++;
  return glob[globAt] === 0;
}

/** Bits: which lists of `[tasks]` a task is in. */
export const enum Match {
  IncludedName = 1,
  IgnoredName = 2,
  IncludedCgroup = 4,
  IgnoredCgroup = 8,
  IncludedUser = 16,
  IgnoredUser = 32,
  /** The bits from here up hold the number of the last `[[thresholds]]` rule that covers its cgroup. */
  RuleShift = 8,
  Cgroups = IncludedCgroup | IgnoredCgroup | (-1 << RuleShift),
}

/**
 * `required` has the bits of the `include` lists that are not empty. A user can choose any name,
 * and the names of their own units, so no pattern lets in a task whose user `include` leaves out.
 */
export function taskCounts(matched: i32, required: i32): bool {
  if (matched & (Match.IgnoredName | Match.IgnoredCgroup | Match.IgnoredUser)) return false;
  if (required & ~matched & Match.IncludedUser) return false;
  const patterns = Match.IncludedName | Match.IncludedCgroup;
  return (required & patterns) === 0 || (matched & required & patterns) !== 0;
}
