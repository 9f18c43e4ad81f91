/**
 * The part of AssemblyScript that the core uses, for `tsc`. Its own declarations would replace the
 * standard library's. The values exist only in the compiled core, so the linter bars them elsewhere.
 */
type bool = boolean;
type u8 = number;
type u16 = number;
type i32 = number;
type u32 = number;
type i64 = number;
type u64 = number;
type f64 = number;
type usize = number;

/** A class of plain memory: no header, no constructor and no collector. */
declare function unmanaged(target: unknown, context: unknown): void;
declare function operator(token: '[]' | '[]='): (target: unknown, context: unknown) => void;

declare function changetype<T>(value: unknown): T;
declare function isReference<T>(value?: T): bool;
declare function sizeof<T>(value?: T): usize;
/** Without a field, where the class ends. */
declare function offsetof<T>(field?: keyof T): usize;
declare function load<T>(address: usize): T;
declare function store<T>(address: usize, value: T): void;
/** Traps. */
declare function unreachable(): never;

/** Both have the type of their first operand, unless that is a literal. */
declare function min(a: number, b: number): number;
declare function max(a: number, b: number): number;
declare function abs(value: number): number;
declare function clz(value: number): number;
declare function ctz(value: number): number;
declare function bswap<T>(value: T): T;

declare namespace memory {
  function copy(to: usize, from: usize, bytes: usize): void;
}

declare namespace atomic {
  function load<T>(address: usize): T;
  function store<T>(address: usize, value: T): void;
  function add<T>(address: usize, value: T): T;
  function xchg<T>(address: usize, value: T): T;
  function cmpxchg<T>(address: usize, expected: T, value: T): T;
}
