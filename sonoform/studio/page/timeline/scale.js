// Which stretch of time the timeline shows.

import { computed, shallowReactive } from "../libraries/vue.js";
import { onGrid } from "../model/keying.js";
import { state } from "../model/state.js";
import { sceneSeconds } from "../model/transport.js";

const MARGIN_PIXELS = 12; // Before time 0, so that what is there can be grabbed.
const SPARE = 1.04; // Of the scene's length, when all of it is shown.
const FINEST = 2000; // Pixels a second.
const SNAP_PIXELS = 6;
const TICK_SECONDS = [
  0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600,
];

/** With a `zoom` of null the whole scene fits. */
export const scale = shallowReactive({ width: 1, first: 0, zoom: null });

// A drag that changes the scene's length must not change the scale under the pointer.
const fitting = computed(
  () =>
    (scale.width - MARGIN_PIXELS) /
    (SPARE * (state.settled?.duration ?? state.document?.seconds ?? 1)),
);

export const perSecond = () => Math.max(scale.zoom ?? fitting.value, 1e-6);
export const pixelOf = (time) => MARGIN_PIXELS + (time - scale.first) * perSecond();
export const timeOf = (pixel) => scale.first + (pixel - MARGIN_PIXELS) / perSecond();

/** The place of an element that lasts from one time to another. */
export const spanStyle = ([start, end]) => ({
  left: `${pixelOf(start)}px`,
  width: `${Math.max(end - start, 0) * perSecond()}px`,
});

/** The time under the pointer, for an event on an element that spans the timeline. */
export function timeAt(event, element = event.currentTarget) {
  return timeOf(event.clientX - element.getBoundingClientRect().left);
}

export function fit() {
  Object.assign(scale, { first: 0, zoom: null });
}

/** The time at `pixel` stays there. */
export function zoomBy(factor, pixel = pixelOf(state.time)) {
  const anchor = Math.min(Math.max(pixel, 0), scale.width);
  const time = timeOf(anchor);
  scale.zoom = Math.min(Math.max(perSecond() * factor, fitting.value / 8), FINEST);
  scale.first = Math.max(time - (anchor - MARGIN_PIXELS) / scale.zoom, 0);
}

/** It goes no further than to the scene's end, unless it is beyond that already. */
export function scrollTo(time) {
  scale.first = Math.min(Math.max(time, 0), Math.max(sceneSeconds(), scale.first));
}

export function scrollBy(pixels) {
  scrollTo(scale.first + pixels / perSecond());
}

/** Turn the page if a time is out of sight. */
export function bringIntoSight(time) {
  if (pixelOf(time) < -SNAP_PIXELS || pixelOf(time) > scale.width + SNAP_PIXELS) {
    scale.first = Math.max(time - (0.1 * scale.width) / perSecond(), 0);
  }
}

/** The shortest round length of time that is at least so wide. */
export const tickSeconds = (pixels) =>
  TICK_SECONDS.find((seconds) => seconds * perSecond() >= pixels) ?? pixels / perSecond();

/** A round time, or the playhead's or the scene's end if that is near. Alt gives hundredths. */
export function snapped(time, event, marks = [state.time, sceneSeconds()]) {
  if (event.altKey) return Math.max(onGrid(time), 0);
  const mark = marks.find((one) => Math.abs(one - time) * perSecond() < SNAP_PIXELS);
  const step = tickSeconds(3);
  return Math.max(onGrid(mark ?? Math.round(time / step) * step), 0);
}
