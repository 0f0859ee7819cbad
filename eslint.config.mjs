import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

export default defineConfig(
  { ignores: ['dist', '.tmp', 'test/fixtures'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**', 'adapters/**'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      // Responses are thrown as in Bottle, and users' errors travel on unchanged.
      '@typescript-eslint/only-throw-error': 'off',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      // `require` is how a synchronous call loads a heavy module on first use.
      '@typescript-eslint/no-require-imports': 'off',
    },
  },
  {
    // On a request's way, each effect has a statement of its own.
    files: ['src/{app,dispatch,http,migrate,beaker}/**', 'src/*.ts'],
    rules: {
      'no-sequences': ['error', { allowInParentheses: false }],
      'no-multi-assign': 'error',
      'no-restricted-syntax': [
        'error',
        ':not(ExpressionStatement, ForStatement, ReturnStatement) > AssignmentExpression',
        'ReturnStatement > AssignmentExpression[operator="="]',
        ':matches(ReturnStatement, ArrowFunctionExpression) > UnaryExpression[operator="void"]',
      ],
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**'],
    rules: { 'no-restricted-imports': ['error', 'express', 'koa'] },
  },
);
