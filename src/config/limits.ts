/** The most that a configuration may hold. Each lies far above any real one, and bounds the work of a reload. */
export const Most = {
  FileMb: 1,
  /** Of the file and its drop-ins together, as is `Entries`. */
  TotalMb: 2,
  DropIns: 1000,
  /** Of any name, in the drop-ins' directory. */
  DirectoryEntries: 10_000,
  /** These three are for each file. Lists and the dots in keys count as tables. */
  Lines: 200_000,
  Keys: 2000,
  Tables: 500,
  /** Keys, members of lists, and escapes. Three lists of every CPU come to half of this. */
  Entries: 50_000,
  /** The parts of a dotted key or header, and brackets within brackets. The schema needs three. */
  Depth: 16,
  /** Between quotes. Every CPU, one by one, takes 39,849. */
  TextLength: 50_000,
  /** The kernel's own limit, NR_CPUS. */
  Cpus: 8192,
  /** Every rule and pattern is matched at the top priority, for each new thread or task. */
  ListLength: 256,
  PatternLength: 256,
} as const;

export const MB = 1024 * 1024;
