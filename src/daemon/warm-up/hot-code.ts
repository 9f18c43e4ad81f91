/** Finds the code of the real-time loop. */
import * as elapsed from '../../elapsed';
import * as classifier from '../../engine/classifier';
import * as stateRows from '../../engine/state-rows';
import { ioPriorityFrom, stillHas, taskPriorityOf } from '../../kernel/setting';
import { cpuOf, isDigit, kindOf, lineOf, numberAt, poolOf, rowFor } from '../../kernel/thread-kind';
import * as budget from '../../policy/budget';
import * as demand from '../../policy/demand';
import * as equations from '../../policy/equations';
import * as input from '../../policy/input';
import * as relief from '../../policy/relief';
import * as rules from '../../policy/rules';
import * as stalls from '../../policy/stalls';
import * as step from '../../policy/step';
import * as waits from '../../policy/waits';
import { writeChecksum } from '../../restore/state-file';
import * as small from '../../small';
import * as feedTables from '../../tables/feed-tables';
import * as notes from '../../tables/notes';
import * as rows from '../../tables/rows';
import type { Code } from './v8';

const isPlainFunction = (value: unknown): value is Code =>
  typeof value === 'function' &&
  Object.getOwnPropertyDescriptor(value, 'prototype')?.writable === true;

/** The functions of the real-time loop that are no methods. */
export const FREE_FUNCTIONS: Code[] = [
  ...[
    elapsed,
    small,
    classifier,
    rows,
    stateRows,
    budget,
    demand,
    equations,
    input,
    relief,
    rules,
    stalls,
    notes,
    step,
    waits,
    feedTables,
  ]
    .flatMap((module) => Object.values(module))
    .filter(isPlainFunction),
  ...[cpuOf, isDigit, kindOf, lineOf, numberAt, poolOf, rowFor, writeChecksum],
  ...[ioPriorityFrom, stillHas, taskPriorityOf],
];

/** The roots, and every object that their fields lead to. The rehearsal's stand-ins for the kernel say that they are. */
export function reachableFrom(roots: object[], withStandIns: boolean): object[] {
  const reached = new Set(roots);
  for (const object of reached) {
    if (ArrayBuffer.isView(object)) continue;
    for (const value of Object.values(object))
      if (typeof value === 'object' && value !== null && (withStandIns || !('isStandIn' in value)))
        reached.add(value);
  }
  return [...reached];
}

/** The functions among them, and the methods of those whose class is ours. */
export function methodsOf(objects: object[]): Code[] {
  const code = new Set(objects.filter(isPlainFunction));
  for (const object of objects) {
    if (
      ArrayBuffer.isView(object) ||
      object instanceof ArrayBuffer ||
      Array.isArray(object) ||
      isPlainFunction(object)
    )
      continue;
    for (
      let type = Object.getPrototypeOf(object);
      type !== Object.prototype;
      type = Object.getPrototypeOf(type)
    ) {
      for (const [name, { value, get }] of Object.entries(Object.getOwnPropertyDescriptors(type)))
        if (name !== 'constructor') code.add(value ?? get);
    }
  }
  return [...code];
}
