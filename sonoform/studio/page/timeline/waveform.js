// The outline of a source's sound, with its fades.

import { h, ref, shallowReactive, watchEffect } from "../libraries/vue.js";
import { bytesOf } from "../model/blobs.js";
import { ask } from "../model/link.js";
import { state } from "../model/state.js";
import { perSecond, pixelOf, scale } from "./scale.js";

const HEIGHT_PIXELS = 22;
const MOST_KEPT = 400;

const outlines = shallowReactive(new Map());
const askedAt = shallowReactive(new Map()); // By key, the scene's revision.
let queue = Promise.resolve();

/** It is asked for one at a time. If none comes, it is asked for again when the scene changes. */
function outlineOf(key, isStillWanted) {
  if (!key || outlines.has(key) || state.link !== "open") return outlines.get(key);
  const revision = state.document?.revision;
  if (askedAt.get(key) === revision) return undefined;
  askedAt.set(key, revision);
  queue = queue.then(() => fetchOutline(key, isStillWanted));
}

async function fetchOutline(key, isStillWanted) {
  if (outlines.has(key)) return;
  if (!isStillWanted()) return askedAt.delete(key);
  const found = await ask("waveform", { key }).catch(() => null);
  if (state.link !== "open") askedAt.delete(key);
  if (!found) return;
  outlines.set(key, { ...found, peaks: bytesOf(found.peaks) });
  askedAt.delete(key);
  const [oldest] = outlines.keys();
  if (outlines.size > MOST_KEPT) outlines.delete(oldest);
}

/** The greatest between two times of the playing, from 0 to 1. */
function peakOf({ peaks, perSecond: rate, repeats }, from, to) {
  let peak = 0;
  const first = Math.max(Math.floor(from * rate), 0);
  const last = Math.min(Math.ceil(to * rate), first + peaks.length);
  for (let index = first; index < last; index++) {
    peak = Math.max(peak, peaks[repeats ? index % peaks.length : index] ?? 0);
  }
  return peak / 255;
}

function draw(canvas, outline, { start, end, skipped, fadeIn, fadeOut, colour }) {
  const ink = canvas.getContext("2d");
  const pixels = perSecond() * devicePixelRatio;
  const [left, right] = [start, end].map((time) => pixelOf(time) * devicePixelRatio);
  const middle = canvas.height / 2;
  ink.fillStyle = colour;
  for (let x = Math.max(Math.floor(left), 0); x < Math.min(right, canvas.width); x++) {
    const played = Math.max(x - left, 0) / pixels;
    const remaining = (right - x) / pixels;
    const gain = Math.min(1, fadeIn ? played / fadeIn : 1, fadeOut ? remaining / fadeOut : 1);
    const peak = peakOf(outline, played + skipped, played + skipped + 1 / pixels);
    const half = Math.max(middle * gain * peak, 0.5);
    ink.fillRect(x, middle - half, 1, 2 * half);
  }
}

/**
 * `skipped` is the seconds of the outline that the clip leaves out. Its props are plain numbers and
 * text, so that an edit of something else does not draw it again.
 */
export const Waveform = {
  props: ["outline", "start", "end", "skipped", "fadeIn", "fadeOut", "colour"],
  setup(props) {
    const canvas = ref();
    function redraw() {
      const key = props.outline;
      const outline = outlineOf(key, () => canvas.value && props.outline === key);
      canvas.value.width = scale.width * devicePixelRatio;
      canvas.value.height = HEIGHT_PIXELS * devicePixelRatio;
      if (outline) draw(canvas.value, outline, props);
    }
    watchEffect(redraw, { flush: "post" });
    return () => h("canvas", { class: "waveform", ref: canvas });
  },
};
