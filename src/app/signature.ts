// Reads a handler's argument names from its source, where Python has introspection.
import type { Function as FunctionNode, ObjectExpression, Property } from 'acorn';
import { BottleError } from '../util/errors.js';
import { lazy } from '../util/objects.js';
import type { Handler } from './types.js';

const acorn = lazy(() => require('acorn') as typeof import('acorn'));

interface Argument {
  readonly name: string;
  readonly optional: boolean;
}

/** The names that a handler destructures from its first parameter. */
export function argumentsOf(handler: Handler<never>): Argument[] {
  const first = parse(handler)?.params[0];
  const pattern = first?.type === 'AssignmentPattern' ? first.left : first;
  if (pattern?.type !== 'ObjectPattern') return [];
  const all = pattern.properties.flatMap((property) => {
    if (property.type !== 'Property') return [];
    const { key, value, computed } = property;
    const name =
      key.type === 'Literal' ? String(key.value) : key.type === 'Identifier' && !computed && key.name;
    return name ? { name, optional: value.type === 'AssignmentPattern' } : [];
  });
  return all.filter(({ name }, index) => all.findIndex((first) => first.name === name) === index);
}

function parse(handler: Handler<never>): FunctionNode | undefined {
  const source = Function.prototype.toString.call(layersOf(handler).at(-1));
  const parseExpression = (text: string) => {
    try {
      const lenient = {
        allowImportExportEverywhere: true,
        allowSuperOutsideMethod: true,
        checkPrivateFields: false,
      };
      return acorn().parseExpressionAt(text, 0, { ecmaVersion: 'latest', ...lenient });
    } catch {
      return undefined;
    }
  };
  const expression = parseExpression(source);
  if (expression && 'params' in expression) return expression;
  // A method's source is no expression. A bound or native function's is neither.
  const holder = parseExpression(`{${source.replace(/^((?:async\s*)?\*?\s*)#/, '$1')}}`) as
    ObjectExpression | undefined;
  return (holder?.properties[0] as Property | undefined)?.value as FunctionNode | undefined;
}

/**
 * The rules that fit a function's name and destructured arguments. Two underscores stand for a slash.
 *
 * @example [...yieldRoutes(function c({ x, y = 5 }) {})] // ['/c/<x>', '/c/<x>/<y>']
 */
export function* yieldRoutes(handler: Handler<never>): Generator<string> {
  const { name } = layersOf(handler).at(-1)!;
  if (!/^[\p{ID_Continue}$]+$/u.test(name) || name === 'default' || !parse(handler)) {
    throw new BottleError(
      'ROUTE_HANDLER',
      'A route without a rule needs a named, unbound function to derive one from.',
    );
  }
  const all = argumentsOf(handler);
  const unfit = all.find((argument) => !/^[A-Za-z_]\w*$/.test(argument.name));
  if (unfit) {
    throw new BottleError(
      'ROUTE_HANDLER',
      `The argument ${JSON.stringify(unfit.name)} of ${name} cannot name a wildcard. Give the route a rule.`,
    );
  }
  let rule = `/${name.replaceAll('__', '/').replace(/^\/+/, '')}`;
  for (const { name } of all.filter(({ optional }) => !optional)) rule += `/<${name}>`;
  yield rule;
  for (const { name } of all.filter(({ optional }) => optional)) {
    rule += `/<${name}>`;
    yield rule;
  }
}

type AnyFunction = (...args: never[]) => unknown;

const wrapped = new WeakMap<AnyFunction, AnyFunction>();

/**
 * Notes that `wrapper` decorates `inner`, as Python's `functools.wraps` does, so that introspection,
 * derived routes and `openapi` see through it.
 *
 * @example
 * const logged = (handler: Handler): Handler =>
 *   wraps(handler, (args, context) => {
 *     console.log(context.request.path);
 *     return handler(args, context);
 *   });
 */
export function wraps<Wrapper extends AnyFunction>(inner: AnyFunction, wrapper: Wrapper): Wrapper {
  if (!layersOf(inner).includes(wrapper)) wrapped.set(wrapper, inner);
  return wrapper;
}

/** A function and each that it wraps, from the outside in. */
export function layersOf(outer: AnyFunction): AnyFunction[] {
  const inner = wrapped.get(outer);
  return inner ? [outer, ...layersOf(inner)] : [outer];
}
