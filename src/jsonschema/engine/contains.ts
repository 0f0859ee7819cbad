import { _, type CodeKeywordDefinition, str } from 'ajv/dist/2020.js';
import { Type } from 'ajv/dist/compile/util.js';

/**
 * Stands in for Ajv's `contains`, which lets some empty and short arrays through, and keeps an error for each
 * item that does not match. Behind a `$ref` it copies them all each time: minutes for a body of 1 MiB.
 */
export const containsKeyword: CodeKeywordDefinition = {
  keyword: 'contains',
  trackErrors: true,
  error: { message: ({ params }) => str`must contain ${params.wanted} matching item(s)` },
  code(cxt) {
    const { gen, data } = cxt;
    const { minContains = 1, maxContains } = cxt.parentSchema as {
      minContains?: number;
      maxContains?: number;
    };
    cxt.setParams({
      wanted: maxContains === undefined ? `at least ${minContains}` : `${minContains} to ${maxContains}`,
    });
    const count = gen.let('count', 0);
    const matches = gen.name('matches');
    gen.if(_`Array.isArray(${data})`, () =>
      gen.forRange('i', 0, _`${data}.length`, (index) => {
        const item = { keyword: 'contains', dataProp: index, dataPropType: Type.Num };
        cxt.subschema({ ...item, compositeRule: true, createErrors: false, allErrors: false }, matches);
        cxt.reset();
        gen.if(matches, _`${count}++`);
      }),
    );
    cxt.fail(
      _`Array.isArray(${data}) && (${count} < ${minContains} || ${count} > ${maxContains ?? Infinity})`,
    );
  },
};
