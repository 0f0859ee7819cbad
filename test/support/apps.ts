import { Bottle } from 'bottle-middleware';

/** An app whose log is collected in `errors` and `warnings` instead of being printed. */
export function quietApp(options = {}) {
  const errors = [];
  const warnings = [];
  const logger = {
    error: (_message, error) => errors.push(error),
    warn: (message) => warnings.push(message),
  };
  return Object.assign(new Bottle({ logger, ...options }), { errors, warnings });
}
