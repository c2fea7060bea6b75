// Keyframes between their times, as geometry/motion/curves.py has them. The page works them out
// itself, so that a path follows a drag with no wait. A test compares the two.

import { isKeyed, isRecord } from "./steps.js";

/**
 * The numbers at a time, from keys of {time, numbers, interpolation}. Those of a point share one
 * speed on a smooth curve; with `areApart`, as for angles, each has its own.
 */
export function numbersAt(keys, time, areApart = false) {
  const before = lastBefore(keys, time);
  const from = keys[Math.max(before, 0)];
  const to = keys[before + 1];
  if (before < 0 || !to || to.interpolation === "step") return from.numbers;
  const span = to.time - from.time;
  const way = (time - from.time) / span;
  if (to.interpolation !== "smooth") {
    return from.numbers.map((first, n) => first + way * (to.numbers[n] - first));
  }
  const leaving = slopesAt(keys, before, areApart);
  const arriving = slopesAt(keys, before + 1, areApart);
  return from.numbers.map((first, n) => {
    const eased = way * way * (3 - 2 * way) * (to.numbers[n] - first);
    const bend = span * way * (1 - way) * ((1 - way) * leaving[n] - way * arriving[n]);
    return first + eased + bend;
  });
}

/** The index of the last key at or before a time, or -1. */
export function lastBefore(keys, time) {
  let low = -1;
  let high = keys.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (keys[middle].time <= time) low = middle;
    else high = middle;
  }
  return low;
}

function slopesAt(keys, index, areApart) {
  if (index === 0 || index === keys.length - 1) return keys[index].numbers.map(() => 0);
  const coming = ratesTo(keys, index);
  const going = ratesTo(keys, index + 1);
  return coming.map((_, n) => {
    const [before, after] = [coming, going].map((rates) =>
      areApart ? Math.abs(rates[n]) : Math.hypot(...rates),
    );
    return (after * coming[n] + before * going[n]) / (before + after || 1);
  });
}

function ratesTo(keys, index) {
  const from = keys[index - 1];
  const to = keys[index];
  const span = to.interpolation === "step" ? Infinity : to.time - from.time;
  return to.numbers.map((number, n) => (number - from.numbers[n]) / span);
}

const curves = new WeakMap();

/** A plain value, or that of keyframes at the time that `when` gives. Values by octave step. */
export function valueWhen(value, when) {
  if (!isKeyed(value)) return value;
  if (value.some((key) => isRecord(key.value))) {
    return value[Math.max(lastBefore(value, when()), 0)].value;
  }
  if (!curves.has(value)) {
    curves.set(
      value,
      value.map((key) => ({ ...key, numbers: [key.value].flat() })),
    );
  }
  const numbers = numbersAt(curves.get(value), when());
  return Array.isArray(value[0].value) ? numbers : numbers[0];
}
