export let readUpToUs: i64 = 0;
export function readRecords(): bool { return false; }
export function tidy(): bool { return false; }
export function pollPeriodUs(): i64 { return 0; }
export function delayUs(atUs: i64, rank: i32): i64 { return 0; }
export function takeFilterChange(): bool { return false; }
export function onFiltersWritten(nowUs: i64): void {}
export function resume(cpuLimit: i32): void {}
