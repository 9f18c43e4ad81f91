import js from '@eslint/js';
import typescript from 'typescript-eslint';

export default typescript.config(
  { ignores: ['dist/', 'release/', 'results/'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    files: ['**/*.mjs'],
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } },
  },
  {
    files: ['src/**', 'native-bindings/**', 'bench/**'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Const enums hold the constants that the real-time loop wants inlined.
      '@typescript-eslint/no-duplicate-enum-values': 'off',
    },
  },
);
