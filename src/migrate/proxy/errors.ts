import { HTTPError } from '../../http/response.js';

/** The request was not sent to the legacy service. */
export class Refusal extends HTTPError {}

/** The legacy service gave no answer, so this one says nothing of it. */
export class GatewayError extends HTTPError {}
