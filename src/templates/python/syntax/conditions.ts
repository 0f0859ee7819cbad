// The grammar reads `not a and b` as `not (a and b)`, and `a < b < c` as `(a < b) < c`.
// So each run of `or`, `and`, `not` and comparisons is flattened, and grouped again by Python's rules.
import { type Expression, SourceError } from './ast.js';
import type { Node } from './tree.js';

const OPERATORS = new Set(['or', 'and', 'not', 'in', 'is', 'CompareOp']);

export function isCondition({ type, children }: Node): boolean {
  if (type === 'UnaryExpression') return children[0]!.type === 'not';
  return type === 'BinaryExpression' && OPERATORS.has(children[1]!.type);
}

export function condition(root: Node, operand: (node: Node) => Expression): Expression {
  const tokens = flatten(root);
  let position = 0;

  const take = (type: string) => (tokens[position]?.type === type ? tokens[position++] : undefined);

  const logical = (operator: 'and' | 'or', next: () => Expression): Expression => {
    const operands = [next()];
    while (take(operator)) operands.push(next());
    return operands.length > 1 ? { kind: 'logical', operator, operands } : operands[0]!;
  };

  const negation = (): Expression =>
    take('not') ? { kind: 'unary', operator: 'not', operand: negation() } : comparison();

  const comparator = (): string | undefined => {
    if (take('is')) return take('not') ? 'is not' : 'is';
    if (take('not')) return take('in') && 'not in';
    return (take('in') ?? take('CompareOp'))?.text.replace('<>', '!=');
  };

  const comparison = (): Expression => {
    const operators: string[] = [];
    const operands: Expression[] = [];
    for (;;) {
      if (take('not')) throw new SourceError('"not" after a comparison needs parentheses');
      operands.push(operand(tokens[position++]!));
      const operator = comparator();
      if (!operator) return operators.length > 0 ? { kind: 'compare', operators, operands } : operands[0]!;
      operators.push(operator);
    }
  };

  return logical('or', () => logical('and', negation));
}

function flatten(node: Node): Node[] {
  return isCondition(node) ? node.children.flatMap(flatten) : [node];
}
