import js from '@eslint/js';
import typescript from 'typescript-eslint';

/** Each may import only from those before it, so that data keeps flowing one way. */
const LAYERS = [
  'core',
  'rows',
  'kernel',
  'protocol',
  'text',
  'config',
  'restore',
  'startup',
  'service',
  'cli',
];
const layering = LAYERS.slice(0, -1).map((layer, index) => ({
  files: [`src/${layer}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: LAYERS.slice(index + 1).map((later) => `../**/${later}/*`) },
    ],
  },
}));

/** What src/core/assemblyscript.d.ts declares. Node has none of it. */
const CORE_BUILTINS = [
  ...['changetype', 'isReference', 'sizeof', 'offsetof', 'load', 'store', 'unreachable'],
  ...['min', 'max', 'abs', 'clz', 'ctz', 'bswap', 'memory', 'atomic'],
];

export default typescript.config(
  { ignores: ['dist/', 'release/', 'results/', 'generated/'] },
  js.configs.recommended,
  layering,
  typescript.configs.recommended,
  {
    files: ['**/*.mjs'],
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } },
  },
  {
    files: ['src/**', 'native-bindings/**', 'bench/**'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Const enums hold limits, which the build hands on to the BPF programs.
      '@typescript-eslint/no-duplicate-enum-values': 'off',
    },
  },
  {
    files: ['src/**', 'native-bindings/**', 'bench/**'],
    ignores: ['src/core/**'],
    rules: { 'no-restricted-globals': ['error', ...CORE_BUILTINS] },
  },
);
