/** Finds what a mistyped word or pattern was meant to be. */

/** No keyword or thread has a longer name, and the time grows with the square of this. */
const MOST_COMPARED = 128;

/** The candidate that `word` most likely misspells, if any is close. */
export function closest(word: string, candidates: readonly string[]): string | undefined {
  const plain = (text: string): string => comparable(text).replace(/[-_. *?]/g, '');
  const typed = plain(word);
  const limit = Math.min(3, Math.floor(typed.length / 3));
  return least(candidates, (candidate) => editDistance(typed, plain(candidate)), limit);
}

/** The name that `glob` comes nearest to matching, however far that is. */
export function nearest(glob: string, names: readonly string[]): string | undefined {
  const typed = comparable(glob);
  // People often give a part of the name, so what lies around that part only breaks ties.
  const distanceTo = (name: string): number =>
    editDistance(`*${typed}*`, name) * (MOST_COMPARED + 1) + editDistance(typed, name);
  return least(names, (name) => distanceTo(comparable(name)), Infinity);
}

const comparable = (text: string): string => text.slice(0, MOST_COMPARED).toLowerCase();

function least(
  candidates: readonly string[],
  distanceTo: (candidate: string) => number,
  limit: number,
): string | undefined {
  let best: string | undefined;
  for (const candidate of candidates) {
    const distance = distanceTo(candidate);
    if (distance <= limit) [best, limit] = [candidate, distance - 1];
  }
  return best;
}

/** Insertions, deletions, replacements and swaps of neighbours each count 1. Wildcards are free. */
function editDistance(glob: string, text: string): number {
  const rows = [Array.from({ length: text.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= glob.length; i++) {
    const wanted = glob[i - 1];
    const gap = wanted === '*' ? 0 : 1;
    const row = (rows[i] = [rows[i - 1][0] + gap]);
    for (let j = 1; j <= text.length; j++) {
      const replace = rows[i - 1][j - 1] + (wanted === text[j - 1] || wanted === '?' ? 0 : 1);
      row[j] = Math.min(replace, rows[i - 1][j] + gap, row[j - 1] + gap);
      if (i > 1 && j > 1 && wanted === text[j - 2] && glob[i - 2] === text[j - 1]) {
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
      }
    }
  }
  return rows[glob.length][text.length];
}
