/** The tables that the service compiles. The next of each arrives in parts, beside the one in force. */
import { Region } from '../memory/regions';
import { addressOf, Bytes, prefault, rowIn, tableIn, Words } from '../memory/table';
import { globMatches } from '../policy/rules';
import { ClassId, PolicyId } from '../policy/terms';
import { Config, DiskMap, Pattern } from '../tables/compiled-tables';
import { CompiledWords, Message } from '../tables/message-terms';

/** Far more than a board's configuration or disks need. */
const LIKELY_WORDS = 4096;

@unmanaged
class Compiled {
  inForce!: Words;
  next!: Words;
  words!: i32;
  generation!: i32;

  addPart(message: Words): void {
    const offset = max(0, message[Message.Values]);
    const count = min(Message.Words - Message.Part, this.words - offset);
    for (let word = 0; word < count; word++)
      this.next[offset + word] = message[Message.Part + word];
  }

  useNext(): void {
    const old = this.inForce;
    this.inForce = this.next;
    this.next = old;
    this.generation++;
  }

  lengthOf(list: i32): i32 {
    return this.inForce[list >> 2];
  }

  itemOf(list: i32, index: i32): i32 {
    return this.inForce[(list >> 2) + 1 + index];
  }

  /** The place of a value in a sorted list, or -1. */
  indexIn(list: i32, value: i32): i32 {
    for (let low = 0, high = this.lengthOf(list); low < high;) {
      const middle = (low + high) >> 1;
      const found = this.itemOf(list, middle);
      if (found === value) return middle;
      if (found < value) low = middle + 1;
      else high = middle;
    }
    return -1;
  }
}

/** Until the first arrives, it is zeroes, in which every list is empty. */
function compiledTable(words: i32): Compiled {
  const table = rowIn<Compiled>(Region.Private);
  table.inForce = tableIn<i32>(Region.Sparse, words);
  table.next = tableIn<i32>(Region.Sparse, words);
  table.words = words;
  table.generation = 1;
  prefault(table.inForce, LIKELY_WORDS);
  prefault(table.next, LIKELY_WORDS);
  return table;
}

export const configTable = compiledTable(CompiledWords.Config);
export const diskTable = compiledTable(CompiledWords.Disks);
export let config = changetype<Config>(configTable.inForce);
export let diskMap = changetype<DiskMap>(diskTable.inForce);

export function useNextConfig(): void {
  configTable.useNext();
  config = changetype<Config>(configTable.inForce);
}

export function useNextDiskMap(): void {
  diskTable.useNext();
  diskMap = changetype<DiskMap>(diskTable.inForce);
}

export function isAdaptive(): bool {
  return config.policy === PolicyId.Adaptive;
}

/** In millionths, or 0 if the class is off. */
export function weightOf(threadClass: ClassId): i32 {
  return configTable.itemOf(config.weights, threadClass);
}

export function isListed(list: i32, value: i32): bool {
  return configTable.indexIn(list, value) >= 0;
}

/** The pattern at that place in a list of the configuration's, if it matches the name. */
export function matchingPattern(list: i32, index: i32, name: Bytes): Pattern | null {
  const pattern = changetype<Pattern>(addressOf(config) + configTable.itemOf(list, index));
  return globMatches(changetype<Bytes>(addressOf(config) + pattern.glob), name) ? pattern : null;
}
