/** Short lists of pids in no order. A list's first word is its length. */
import { Words } from '../../memory/table';

function placeOf(list: Words, pid: i32): i32 {
  let place = list[0];
  while (place > 0 && list[place] !== pid) place--;
  return place;
}

export function hasPid(list: Words, pid: i32): bool {
  return placeOf(list, pid) !== 0;
}

/** For one that is not there yet. Returns false when the list has `most` already. */
export function addPid(list: Words, most: i32, pid: i32): bool {
  const length = list[0];
  if (length === most) return false;
  list[length + 1] = pid;
  list[0] = length + 1;
  return true;
}

/** The last takes its place. Returns whether it was there. */
export function removePid(list: Words, pid: i32): bool {
  const place = placeOf(list, pid);
  if (place === 0) return false;
  list[place] = list[list[0]];
  list[0] -= 1;
  return true;
}
