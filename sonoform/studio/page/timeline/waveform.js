// The outline of a source's sound, with its fades.

import { h, ref, shallowReactive, watchEffect } from "../libraries/vue.js";
import { bytesOf } from "../model/blobs.js";
import { ask } from "../model/link.js";
import { state } from "../model/state.js";
import { perSecond, pixelOf, scale } from "./scale.js";

const HEIGHT_PIXELS = 22;
const MOST_KEPT = 400;

const outlines = shallowReactive(new Map());
const asked = new Set();
let queue = Promise.resolve();

/** It is asked for when it is first wanted, one at a time, and only if it is wanted still. */
function outlineOf(key, isStillWanted) {
  if (key && !asked.has(key) && state.link === "open") {
    asked.add(key);
    queue = queue.then(async () => {
      const found = isStillWanted() && (await ask("waveform", { key }).catch(() => null));
      if (!found) return asked.delete(key);
      outlines.set(key, { ...found, peaks: bytesOf(found.peaks) });
      const [oldest] = outlines.keys();
      if (outlines.size > MOST_KEPT) outlines.delete(oldest) && asked.delete(oldest);
    });
  }
  return outlines.get(key);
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

/** `span` is the clip's start and end; `skipped` the seconds of the outline that it leaves out. */
export const Waveform = {
  props: ["outline", "span", "skipped", "fades", "colour"],
  setup(props) {
    const canvas = ref();
    watchEffect(
      () => {
        const { outline: key, span, skipped, fades } = props;
        const outline = outlineOf(key, () => canvas.value && props.outline === key);
        const ink = canvas.value.getContext("2d");
        Object.assign(canvas.value, {
          width: scale.width * devicePixelRatio,
          height: HEIGHT_PIXELS * devicePixelRatio,
        });
        if (!outline) return;
        const pixels = perSecond() * devicePixelRatio;
        const [left, right] = span.map((time) => pixelOf(time) * devicePixelRatio);
        const middle = canvas.value.height / 2;
        ink.fillStyle = props.colour;
        for (let x = Math.max(Math.floor(left), 0); x < Math.min(right, canvas.value.width); x++) {
          const played = Math.max(x - left, 0) / pixels;
          const gain = Math.min(1, played / fades[0] || 1, (right - x) / pixels / fades[1] || 1);
          const half = Math.max(
            middle * gain * peakOf(outline, played + skipped, played + skipped + 1 / pixels),
            0.5,
          );
          ink.fillRect(x, middle - half, 1, 2 * half);
        }
      },
      { flush: "post" },
    );
    return () => h("canvas", { class: "waveform", ref: canvas });
  },
};
