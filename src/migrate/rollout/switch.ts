import type { Handler } from '../../app/types.js';
import type { Context } from '../../http/context/context.js';
import { handoffOf } from '../../http/context/handoff.js';
import { isSafeMethod } from '../../http/methods.js';
import type { BaseRequest } from '../../http/request.js';
import type { Args } from '../../routing/types.js';
import type { ModeSetting } from '../config/filters.js';
import { whenOutcomeKnown } from '../host/pass-on.js';
import { type ClientKey, isInShare } from '../share.js';
import type { LegacyRun } from '../sides.js';
import type { MigratedRoute } from './migrated-route.js';
import { AutoRecorder, Recorder } from './recorder.js';

/** Gives each request of one route to the side that is to answer it. */
export function switchOf(
  route: MigratedRoute,
  runPort: Handler,
  runLegacy: LegacyRun,
  clientKey: ClientKey | undefined,
): (setting: ModeSetting, args: Args, context: Context) => unknown {
  const takesAnyMethod = route.route.method === 'ANY';

  function servePort(args: Args, context: Context, recorder: Recorder): unknown {
    const started = performance.now();
    route.evidence.noteServed();
    handoffOf(context.request).owner = {
      concluded() {},
      routeSettled: () => whenOutcomeKnown(context, (failed) => recorder.addLiveRun(started, failed)),
    };
    return runPort(args, context);
  }

  return (setting, args, context) => {
    const recorder = setting === 'auto' ? new AutoRecorder(route, context) : new Recorder(route);
    const mode = route.modeUnder(setting);
    if (mode === 'legacy') return runLegacy(args, context, recorder);

    const percent = route.percentUnder(setting);
    const isChosen = (request: BaseRequest) => isInShare(request, percent, clientKey);
    // That a route's reads match is no evidence for its writes.
    const isUnproven = setting === 'auto' && takesAnyMethod && !isSafeMethod(context.request.method);
    if (mode === 'shadow' || isUnproven) return runLegacy(args, context, recorder, isChosen);
    if (!isChosen(context.request)) return runLegacy(args, context, recorder);
    if (setting !== 'auto') return servePort(args, context, recorder);

    const run = route.rollout.begin();
    const follower = new AutoRecorder(route, context, run);
    return run.side === 'port' ? servePort(args, context, follower) : runLegacy(args, context, follower);
  };
}
