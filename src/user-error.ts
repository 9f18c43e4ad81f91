/** A failure that the user can fix. Its message is one line that names the cause and the fix. */
export class UserError extends Error {
  constructor(
    message: string,
    readonly exitCode = 1,
  ) {
    super(message);
  }
}
