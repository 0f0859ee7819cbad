import type { ConfigDict } from '../../config/config-dict.js';
import { type LimitKey, limitOf } from '../../config/settings.js';
import { HTTPError } from '../response.js';

/** A limit with its key, so that a refusal can name it. */
export class Limit {
  readonly max: number;

  constructor(
    config: ConfigDict,
    private readonly key: LimitKey,
  ) {
    this.max = limitOf(config, key);
  }

  check(amount: number): void {
    if (amount > this.max) throw this.refusal();
  }

  refusal(): HTTPError {
    const status = this.key === 'limits.depth' ? 400 : 413;
    return new HTTPError(status, `The request body is past ${this.key} (${this.max}).`);
  }
}
