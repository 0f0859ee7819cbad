import type { ConfigDict } from '../../config/config-dict.js';
import { type LimitKey, limitOf } from '../../config/settings.js';
import { HTTPError } from '../response.js';

/** A maximum with its config key, so that a refusal can name it. */
export class Bound {
  constructor(
    readonly max: number,
    private readonly key: string,
  ) {}

  check(amount: number): void {
    if (amount > this.max) throw this.refusal();
  }

  refusal(): HTTPError {
    const status = this.key === 'limits.depth' ? 400 : 413;
    return new HTTPError(status, `The request body is past ${this.key} (${this.max}).`);
  }
}

/** One of the app's `limits.*`. */
export class Limit extends Bound {
  constructor(config: ConfigDict, key: LimitKey) {
    super(limitOf(config, key), key);
  }
}
