// Keeps the footprints, the paths and the decay time up to date with what is shown.

import { computed, watch } from "../libraries/vue.js";
import { floatsOf } from "./blobs.js";
import { ask } from "./link.js";
import { FRAME_MS } from "./pace.js";
import { heldPose, localPose } from "./poses.js";
import { activeThing } from "./selection.js";
import { state } from "./state.js";
import { canHavePath, idAt, ofRecord, things } from "./things.js";

const REST_WHILE_PLAYING = 8; // Times as long as an answer took, which leaves the sound its time.
const LEAST_ACOUSTICS_MS = 400; // Between two of those questions, while it plays.

/** The poses that the server's scene does not have: those of a walk, a tracker or a drag. */
const held = computed(() => {
  const dragged = (state.draft ?? []).map((step) => things.value.get(idAt(step.at)));
  const some = [...dragged.filter(canHavePath), ...ofRecord("Listener", "Source").filter(heldPose)];
  const poses = some.map((thing) => {
    const { position, angles } = localPose(thing);
    return [thing.id, { position: position.toArray(), orientation: angles }];
  });
  return Object.fromEntries(poses);
});

export function followHearing() {
  const moment = () => ({ time: state.time, held: held.value });
  keepAsking("footprints", moment, FRAME_MS, (found) => {
    const entries = Object.entries(found).map(([id, rays]) => [id, floatsOf(rays)]);
    state.footprints = Object.fromEntries(entries);
  });
  const source = () => (activeThing.value.record === "Source" ? activeThing.value.id : null);
  keepAsking(
    "acoustics",
    () => ({ ...moment(), source: source() }),
    LEAST_ACOUSTICS_MS,
    (found) => (state.acoustics = found),
  );
}

/** Ask again whenever the question or the scene has changed, with one question out at a time. */
function keepAsking(verb, question, leastMs, take) {
  const wanted = computed(() =>
    state.document && state.link === "open"
      ? JSON.stringify([state.document.revision, question()])
      : null,
  );
  let asked = null;
  let isBusy = false;
  watch(wanted, async () => {
    if (isBusy) return;
    isBusy = true;
    while (wanted.value !== asked && (asked = wanted.value)) {
      const began = performance.now();
      // The edit or the render that meets the same trouble reports it.
      await ask(verb, question()).then(take, () => {});
      const restMs = Math.max(REST_WHILE_PLAYING * (performance.now() - began), leastMs);
      await rest(state.playing ? restMs : 0);
    }
    isBusy = false;
  });
}

/** For so long, or until the playing stops. */
function rest(ms) {
  return new Promise((resolve) => {
    const stop = watch(() => state.playing, end);
    const timer = setTimeout(end, ms);
    function end() {
      stop();
      clearTimeout(timer);
      resolve();
    }
  });
}
