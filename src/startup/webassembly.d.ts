/** The part of WebAssembly that the start uses. TypeScript declares it only along with a browser's globals. */
declare namespace WebAssembly {
  class Module {
    constructor(bytes: Uint8Array);
  }
  class Memory {
    readonly buffer: ArrayBuffer;
    constructor(pages: { initial: number; maximum: number });
  }
  class Instance {
    readonly exports: unknown;
    constructor(module: Module, imports: object);
  }
}
