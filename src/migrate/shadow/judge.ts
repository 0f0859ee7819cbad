import { headerFromWire } from '../../http/header-dict.js';
import type { BaseRequest } from '../../http/request.js';
import type { Scope } from '../../http/context/scope.js';
import { scriptPath } from '../../http/url.js';
import { andThen, type Awaitable } from '../../util/awaitable.js';
import type { Answer } from '../compare/answer.js';
import { compareAnswers, noiseBetween } from '../compare/compare.js';
import { clip, type Difference } from '../compare/difference.js';
import { Redaction } from '../compare/redaction.js';
import type { ComparisonSettings, ComparisonOptions } from '../compare/options.js';
import type { Diff } from '../compare/difference.js';
import type { SkipReason } from '../report/report.js';

/** A number is a match, and the status of both answers. */
export type Finding = number | SkipReason | Diff;

/** What a judge must know of a request, beside the answers. */
export interface Case {
  readonly request: BaseRequest;
  /** That of the app which stands for the legacy side. */
  readonly scope: Scope;
  /** The method on the wire. */
  readonly method: string;
  readonly rules: ComparisonSettings;
  readonly noise: () => ReadonlySet<string>;
  /** The base URL, if the legacy side has one. */
  readonly service: string | undefined;
}

const MAX_RECORDED_HEADERS = 40;

/** Holds one request's answers against each other. `port` is its answer, or why there is none. */
export class Judge {
  private readonly target: string;
  private readonly url: string;
  private readonly redaction: Redaction;

  constructor(
    private readonly facts: Case,
    private readonly legacy: Answer,
    private readonly port: Answer | string,
    /** Those that do not show in the answers. */
    private readonly otherDifferences: readonly Difference[],
  ) {
    const { request, scope, rules } = facts;
    const { queryString } = request;
    this.target = scope.path.raw + (queryString && `?${queryString}`);
    this.url = scriptPath(scope) + this.target;
    const seen = () => [
      ...request.headers.allItems(),
      ...Object.entries(request.urlArgs ?? {}).map(([name, value]) => [name, String(value)] as const),
      ...legacy.headers,
      ...(typeof port === 'string' ? [] : port.headers),
    ];
    this.redaction = new Redaction(this.url, seen, rules.redact);
  }

  find(): Awaitable<Finding> {
    const { legacy, port } = this;
    if (typeof port === 'string') {
      const failure = { legacy: `${legacy.status}`, port: clip(this.redaction.text(port)) };
      return this.toDiff([{ kind: 'error', where: 'answer', ...failure }]);
    }
    // The client's validator came from the legacy side, and the port cannot be expected to know it.
    if (legacy.status === 304 && port.status === 200) return 'cached';
    return andThen(compareAnswers(legacy, port, this.terms()), ({ differences, whole }) => {
      if (differences.length + this.otherDifferences.length > 0)
        return this.toDiff([...differences, ...this.otherDifferences]);
      return whole ? legacy.status : 'size';
    });
  }

  /** Where a second answer of the legacy side disagrees with its first. */
  noiseIn(second: Answer): Awaitable<string[]> {
    return noiseBetween(this.legacy, second, this.terms());
  }

  private terms(): ComparisonOptions {
    const { rules, method, noise } = this.facts;
    const { target, redaction } = this;
    // Spreading `rules` beside other keys takes several times as long on Node 20.
    return Object.assign(
      { method, target, redaction, noise: noise(), addresses: () => this.addresses() },
      rules,
    );
  }

  private addresses() {
    const { request, scope, service } = this.facts;
    const { scheme, host } = request.urlparts;
    const mount = `${scheme}://${host}${scriptPath(scope)}`;
    // Only a service, which does not know of the prefix, may leave it out.
    const front = service ? [mount, `${scheme}://${host}`] : [mount];
    return { legacy: service?.startsWith('http') ? [...front, service] : front, port: front };
  }

  private toDiff(differences: Difference[]): Diff {
    const { redaction } = this;
    const { route, method, headers } = this.facts.request;
    const recorded = [...headers].slice(0, MAX_RECORDED_HEADERS).map(([title, value]) => {
      const name = title.toLowerCase();
      return [clip(name), clip(redaction.header(name, headerFromWire(value)))] as const;
    });
    return {
      route: String(route),
      method,
      url: clip(redaction.url(this.url), 0, 1000),
      headers: Object.fromEntries(recorded),
      time: new Date().toISOString(),
      differences,
    };
  }
}
