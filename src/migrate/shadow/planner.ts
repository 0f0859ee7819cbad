import type { Route } from '../../app/route.js';
import { limitOf } from '../../config/settings.js';
import { declaredLength } from '../../http/body/incoming.js';
import type { Context } from '../../http/context/context.js';
import type { Scope } from '../../http/context/scope.js';
import { isSafeMethod } from '../../http/methods.js';
import type { BaseRequest } from '../../http/request.js';
import type { Chains } from '../chains.js';
import type { Answer } from '../compare/answer.js';
import { HOST } from '../config/filters.js';
import type { Setting } from '../config/settings.js';
import type { Evidence } from '../evidence.js';
import { askHostAgain } from '../host/ask-again.js';
import type { MigrationOptions } from '../options.js';
import type { SkipReason } from '../report/report.js';
import type { Plan } from './run.js';
import { SecondTries, type SecondTry } from './second-tries.js';
import { UnseenRun } from './unseen-run.js';

/** Decides whether one route's requests are shadowed, and how. */
export class Planner {
  private readonly secondTries = new SecondTries();

  constructor(
    private readonly route: Route,
    private readonly chains: Chains,
    private readonly setting: Setting,
    private readonly options: MigrationOptions,
  ) {}

  reasonToSkip(request: BaseRequest, isInShare: (request: BaseRequest) => boolean): SkipReason | undefined {
    const { req } = request.native;
    if (!isRead(request) && !this.setting('shadow_writes')) return 'write';
    // What follows a WebSocket's handshake cannot be compared.
    if (Reflect.get(req, 'upgrade')) return 'incomplete';
    if (!isInShare(request)) return 'share';
    // A legacy side that streams its upload knows no limit, and must not meet one for the port's sake.
    const length = declaredLength(req);
    return length && length > limitOf(this.route.config, 'limits.upload') ? 'size' : undefined;
  }

  plan(context: Context, scope: Scope, legacy: unknown, evidence: Evidence): Plan {
    const rules = {
      headers: this.setting('headers'),
      addHeaders: this.setting('add_headers'),
      ignoreHeaders: this.setting('ignore_headers'),
      ignore: this.setting('ignore'),
      ignoreText: this.setting('ignore_text'),
      maxBody: this.options.maxBody ?? 1024 * 1024,
      redact: this.options.redact?.map((name) => name.toLowerCase()) ?? [],
    };
    const isHost = legacy === HOST;
    const service = typeof legacy === 'string' && !isHost ? legacy : undefined;
    const timeout = this.setting('timeout');
    const { request } = context;
    // A body may make a write of a read.
    const learns = this.setting('learn_noise') && isRead(request) && !hasBody(request);
    let secondTry: SecondTry | undefined;
    if (learns && isHost) secondTry = this.secondTries.offer(askHostAgain(request, rules.maxBody, timeout));
    else if (learns) secondTry = this.unseenTry(new UnseenRun(context), rules.maxBody, timeout);
    const rejection = request.handoff?.rejection;
    const port = rejection ? () => rejection : this.chains.shadow;
    return { port, scope, evidence, rules, timeout, service, isHost, secondTry };
  }

  private unseenTry(run: UnseenRun, maxBody: number, timeout: number): SecondTry {
    const ask = () =>
      new Promise<Answer | undefined>((resolve) => {
        const timer = setTimeout(() => resolve(undefined), timeout);
        void Promise.resolve(run.answer(this.chains.legacyAgain(this.setting('skip')), maxBody)).then(
          (answer) => {
            clearTimeout(timer);
            resolve(typeof answer === 'string' ? undefined : answer);
          },
        );
      });
    return this.secondTries.offer(ask, () => run.close(false));
  }
}

/** A hook may have changed the method either way. */
function isRead(request: BaseRequest): boolean {
  return isSafeMethod(request.method) && isSafeMethod(request.native.req.method!);
}

function hasBody({ native: { req } }: BaseRequest): boolean {
  return Boolean(declaredLength(req)) || req.headers['transfer-encoding'] !== undefined;
}
