/** An entry that the build has to refuse. */
export function lengthOfNewArray(count: i32): i32 {
  return new Array<i32>(count).length;
}
