import { setImmediate } from 'node:timers/promises';
import { runDetached } from '../../bridge/detached.js';
import type { Context } from '../../http/context.js';
import { headerFromWire } from '../../http/header-dict.js';
import type { BaseRequest } from '../../http/request.js';
import { scriptPath } from '../../http/url.js';
import { messageOf } from '../../util/errors.js';
import type { Answer } from '../compare/answer.js';
import { compareAnswers, type Rules } from '../compare/compare.js';
import { clip, type Difference } from '../compare/difference.js';
import { Redaction } from '../compare/redaction.js';
import type { Diff, SkipReason } from '../report/report.js';
import type { Evidence } from '../evidence.js';
import { answerOf, overhear } from './capture.js';

export interface ShadowRules extends Omit<Rules, 'redaction'> {
  readonly timeout: number;
  readonly redact: readonly string[];
}

export type Verdict = 'match' | SkipReason | Diff;

const MAX_RECORDED_HEADERS = 40;

/** One request's port, run beside the legacy side and then held against it. */
export class ShadowRun {
  readonly verdict: Promise<Verdict>;
  /** Resolves when the port's handler has returned, which may be long after it was given up on. */
  portReturned: Promise<unknown> = Promise.resolve();

  private readonly deadline = new AbortController();
  private readonly request: BaseRequest;
  private takeLegacy!: (answer: Promise<Answer | undefined> | undefined) => void;

  constructor(
    private readonly context: Context,
    port: (context: Context) => unknown,
    tally: Evidence,
    private readonly rules: ShadowRules,
  ) {
    this.request = context.request.copy();
    const legacy = new Promise<Answer | undefined>((resolve) => {
      this.takeLegacy = resolve;
    });
    const giveUp = () => {
      this.deadline.abort(new Error(`no whole answer within ${rules.timeout} ms (migrate.timeout)`));
      this.takeLegacy(undefined);
    };
    const timer = setTimeout(giveUp, rules.timeout);
    this.verdict = Promise.all([legacy, this.runPort(port, tally)])
      .then(([old, ported]) => this.judge(old, ported))
      .finally(() => clearTimeout(timer));
  }

  noteLegacySettled(hasAnswered: boolean): void {
    this.takeLegacy(
      hasAnswered ? overhear(this.context, this.rules.maxBody, this.deadline.signal) : undefined,
    );
  }

  /** Gives the port's answer, or why there is none. */
  private async runPort(port: (context: Context) => unknown, tally: Evidence): Promise<Answer | string> {
    const { signal } = this.deadline;
    let started = performance.now();
    const produce = (detached: Context) => {
      // What hooks have set so far would be on the port's answer too, were it live.
      detached.response.takeHeadOf(this.context.response);
      // The legacy side gets under way first, since the port may hold the event loop.
      const result = setImmediate().then(() => {
        started = performance.now();
        return port(detached);
      });
      this.portReturned = result.catch(() => {});
      return result;
    };
    let isCounted = false;
    try {
      const reply = await runDetached(this.context, produce, signal);
      tally.addShadowRun(started, reply.status >= 500);
      isCounted = true;
      return await answerOf(reply, this.rules.maxBody);
    } catch (error) {
      if (!isCounted) tally.addShadowRun(started, true);
      return messageOf(signal.aborted ? signal.reason : error);
    }
  }

  private async judge(legacy: Answer | undefined, port: Answer | string): Promise<Verdict> {
    if (!legacy) return 'incomplete';
    // Comparing waits until the client has its answer. A reply past the limit may stream on for good.
    if (legacy.body) await this.clientAnswered();
    await setImmediate();
    const { appScope: scope, queryString, headers } = this.request;
    const url = scriptPath(scope) + scope.path.raw + (queryString && `?${queryString}`);
    const seen = [
      ...headers.allItems(),
      ...legacy.headers,
      ...(typeof port === 'string' ? [] : port.headers),
    ];
    const redaction = new Redaction(url, seen, this.rules.redact);
    if (typeof port === 'string') {
      const failure = { legacy: `${legacy.status}`, port: clip(redaction.text(port)) };
      return this.toDiff(url, redaction, [{ kind: 'error', where: 'answer', ...failure }]);
    }
    // The client's validator came from the legacy side, and the port cannot be expected to know it.
    if (legacy.status === 304 && port.status === 200) return 'cached';
    const rules = { ...this.rules, redaction };
    const { differences, whole } = await compareAnswers(
      this.withOwnPaths(legacy),
      this.withOwnPaths(port),
      rules,
    );
    if (differences.length > 0) return this.toDiff(url, redaction, differences);
    return whole ? 'match' : 'size';
  }

  private clientAnswered(): Promise<void> {
    const { signal } = this.deadline;
    return new Promise((resolve) => {
      this.request.lifetime.onClose(resolve);
      if (signal.aborted) resolve();
      else signal.addEventListener('abort', () => resolve());
    });
  }

  /** A redirect to this site means the same with and without the origin. */
  private withOwnPaths(answer: Answer): Answer {
    const resolve = (location: string) => {
      const { url } = this.request;
      if (!URL.canParse(location, url)) return location;
      const { href, origin } = new URL(location, url);
      return origin === new URL(url).origin ? href.slice(origin.length) : href;
    };
    return {
      ...answer,
      headers: answer.headers.map(([name, value]) => [name, name === 'location' ? resolve(value) : value]),
    };
  }

  private toDiff(url: string, redaction: Redaction, differences: Difference[]): Diff {
    const { route, method, headers } = this.request;
    const recorded = [...headers].slice(0, MAX_RECORDED_HEADERS).map(([title, value]) => {
      const name = title.toLowerCase();
      return [clip(name), clip(redaction.header(name, headerFromWire(value)))] as const;
    });
    return {
      route: String(route),
      method,
      url: clip(redaction.url(url), 0, 1000),
      headers: Object.fromEntries(recorded),
      time: new Date().toISOString(),
      differences,
    };
  }
}
