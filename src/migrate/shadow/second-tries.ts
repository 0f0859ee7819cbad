import type { Answer } from '../compare/answer.js';

/** A route's reads are repeated at this rate at most, after a first few that may come at once. */
const PER_SECOND = 1;
const AT_FIRST = 5;

/** One request, kept so that it can be sent to the legacy side again. */
export interface SecondTry {
  /** Has `learn` called with a second answer, if the rate allows and one comes. */
  take(learn: (second: Answer) => Promise<void>): Promise<void>;
  /** Lets go of the request. */
  close(): void;
}

/** Bounds how often one route's legacy side is asked a second time. */
export class SecondTries {
  private allowance = AT_FIRST;
  private countedAt = performance.now();
  private underWay: Promise<void> | undefined;

  /** `ask` gives the legacy side's second answer to a request, or nothing. */
  offer(ask: () => Promise<Answer | undefined>, close = () => {}): SecondTry {
    return {
      close,
      take: async (learn) => {
        // Requests that differ at one time most likely do so in one place, and share what is learnt.
        if (!this.underWay && this.mayAsk()) this.underWay = this.askOnce(ask, learn);
        await this.underWay;
      },
    };
  }

  private async askOnce(ask: () => Promise<Answer | undefined>, learn: (second: Answer) => Promise<void>) {
    try {
      const second = await ask();
      if (second) await learn(second);
    } finally {
      this.underWay = undefined;
    }
  }

  private mayAsk(): boolean {
    const now = performance.now();
    this.allowance = Math.min(AT_FIRST, this.allowance + ((now - this.countedAt) / 1000) * PER_SECOND);
    this.countedAt = now;
    if (this.allowance < 1) return false;
    this.allowance--;
    return true;
  }
}
