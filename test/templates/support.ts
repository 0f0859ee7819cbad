import { SimpleTemplate, TemplateError } from 'bottle-middleware/templates';

export const render = (source, vars = {}, options = {}) =>
  new SimpleTemplate({ source, ...options }).render(vars);

/** The output or the name of the Python exception, in the form in which Bottle's results are recorded. */
export function resultOf(source, vars, lookup) {
  try {
    return { output: render(source, structuredClone(vars), { lookup }) };
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error;
    return { error: error.code === 'TEMPLATE_RUNTIME' ? /^\w+/.exec(error.reason)[0] : 'SyntaxError' };
  }
}

export function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}
