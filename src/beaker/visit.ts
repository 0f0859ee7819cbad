import { readPickle } from '../python/graph-read-pickle.js';
import { writePickle } from '../python/graph-write-pickle.js';
import { newId, SessionData } from './data.js';
import type { Found, Outcome, Storage } from './storage.js';

/** What a session keeps when it is emptied, since its cookie must be set where the old one is. */
const COOKIE_PLACE = ['_path', '_domain'];

interface State {
  oldId: string | undefined;
  id: string;
  data: SessionData;
  isNew: boolean;
  isRenamed: boolean;
}

/** What one request does with its session. As in Beaker, a request that never looks at it leaves no trace. */
export class Visit {
  private action: Outcome['action'] = 'touch';
  /** Set when the visit ends. */
  private onLateSave: (() => void) | undefined;
  private opened: State | undefined;

  constructor(
    readonly storage: Storage,
    private readonly found: Found,
  ) {}

  get state(): State {
    if (!this.opened) {
      const { id, data } = this.found.parse() ?? {};
      this.opened = {
        oldId: id,
        id: id ?? newId(),
        data: data ?? SessionData.empty(),
        isNew: !data,
        isRenamed: false,
      };
    }
    return this.opened;
  }

  request(action: 'save' | 'delete'): void {
    void this.state;
    this.onLateSave?.();
    if (this.action !== 'delete') this.action = action;
  }

  empty(): void {
    const { state } = this;
    const old = state.data.entries;
    state.data = SessionData.empty();
    for (const key of COOKIE_PLACE) if (old.has(key)) state.data.entries.set(key, old.get(key));
  }

  /** Gives `undefined` if the request has not used the session, or the visit has ended before. */
  end(savesAlways: boolean | undefined, onLateSave: () => void): Outcome | undefined {
    const hasEnded = this.onLateSave !== undefined;
    this.onLateSave = onLateSave;
    if (hasEnded || !this.opened) return undefined;
    const action = savesAlways && this.action === 'touch' ? 'save' : this.action;
    return { ...this.opened, found: this.found, action };
  }

  /** With what hooks have changed so far, where that can be written. */
  copy(): Visit {
    const copy = new Visit(this.storage, this.found);
    const { opened } = this;
    const data = opened && SessionData.read(() => readPickle(opened.data.write(writePickle)));
    copy.opened = data && { ...opened, data };
    copy.action = this.action;
    return copy;
  }
}
