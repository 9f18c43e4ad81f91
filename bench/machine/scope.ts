type Undo = () => unknown;

/** Collects what must be put back. */
export class Scope {
  private readonly undos: Undo[] = [];

  defer(undo: Undo): void {
    this.undos.push(undo);
  }

  /** Undoes in reverse order. A step that fails does not keep the others from running. */
  async close(): Promise<void> {
    const errors: unknown[] = [];
    for (const undo of this.undos.splice(0).reverse()) {
      try {
        await undo();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }
}

export async function inScope<T>(work: (scope: Scope) => Promise<T>): Promise<T> {
  const scope = new Scope();
  return work(scope).finally(() => scope.close());
}
