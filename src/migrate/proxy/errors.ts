import { HTTPError, type HTTPErrorOptions } from '../../http/response.js';

/** The request was not sent to the legacy service. The client gets `reason`, and the log gets `remedy` too. */
export class Refusal extends HTTPError {
  constructor(
    status: number,
    readonly reason: string,
    readonly remedy: string,
    options?: HTTPErrorOptions,
  ) {
    super(status, reason, options);
  }
}

/** The legacy service gave no answer, so this one says nothing of it. */
export class GatewayError extends HTTPError {}
