// When a canvas is drawn again.

import { effect, stop } from "../libraries/vue.js";
import { FRAME_MS } from "../model/pace.js";
import { state } from "../model/state.js";

const EARLIEST_SHARE = 0.8; // Of a frame, since the browser's own next frame is then waited for.

/**
 * Runs `draw` when what it reads has changed, and while the scene plays, no more than once a frame.
 * Returns what ends that.
 */
export function redrawn(draw) {
  let isDue = false;
  let isStopped = false;
  let drawnAt = 0;
  function scheduler() {
    if (isDue) return;
    isDue = true;
    const wait = state.playing ? drawnAt + EARLIEST_SHARE * FRAME_MS - performance.now() : 0;
    if (wait > 0) setTimeout(() => requestAnimationFrame(drawNow), wait);
    else requestAnimationFrame(drawNow);
  }
  function drawNow() {
    drawnAt = performance.now();
    isDue = false;
    if (!isStopped) runner();
  }
  function drawScene() {
    if (state.data) draw();
  }
  const runner = effect(drawScene, { scheduler });
  return () => {
    isStopped = true;
    stop(runner);
  };
}
