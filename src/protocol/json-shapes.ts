/** Checks that JSON from a file has the fields that its reader relies on. */
export type Test = (value: unknown) => boolean;

export const orNull =
  (test: Test): Test =>
  (value) =>
    value === null || test(value);

export const listOf =
  (test: Test, length?: number): Test =>
  (value) =>
    Array.isArray(value) && value.every(test) && value.length === (length ?? value.length);

export const shape =
  (fields: Record<string, Test>): Test =>
  (value) =>
    Object.entries(fields).every(([name, test]) => test(Object(value)[name]));
