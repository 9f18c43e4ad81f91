/** The entry of the core that the unit tests run: the real one, and the internals that they call. */
export * from '../../../src/core/exports';
export * from './tracker-exports';
export * from './engine-exports';
