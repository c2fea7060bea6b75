// A row of keyframes. A double click adds one, and a drag along it selects those that it passes.

import { h, shallowRef } from "../libraries/vue.js";
import { valueWhen } from "../model/curves.js";
import { edit } from "../model/editing.js";
import { newKeyframeSteps, retimeSteps, retimed, wouldCollide } from "../model/keying.js";
import { isKeyframeSelected, select, selectKeyframe } from "../model/selection.js";
import { state } from "../model/state.js";
import { isKeyed, isSame, valueAt } from "../model/steps.js";
import { seek } from "../model/transport.js";
import { drag, dragEdit } from "../widgets/dragging.js";
import { perSecond, pixelOf, scale, snapped, spanStyle, timeAt, timeOf } from "./scale.js";

const APART_PIXELS = 3; // Keyframes that are closer are not all drawn.
const CURVE_PIXELS = 3; // Between the points of a curve.
const CURVE_TOP = 5;
const CURVE_HEIGHT = 18;

function dragKeyframes(press, list, time) {
  if (press.button) return;
  press.stopPropagation();
  if (press.shiftKey || press.ctrlKey || press.metaKey) return selectKeyframe(list, time, true);
  if (!isKeyframeSelected(list, time)) selectKeyframe(list, time);
  const chosen = state.keyframes;
  const earliest = Math.min(...chosen.map((one) => one.time));
  function steps(event, pixels) {
    const by = Math.max(
      snapped(time + pixels.x / perSecond(), event) - time,
      Math.min(-earliest, 0),
    );
    if (wouldCollide(chosen, by)) return null;
    state.keyframes = chosen.map((one) => ({ ...one, time: retimed(one.time, by) }));
    return retimeSteps(chosen, by);
  }
  dragEdit(press, "Move keyframes", steps, {
    click: () => selectKeyframe(list, time),
    cancel: () => (state.keyframes = chosen),
  });
}

/** The row that is being swept, and from when to when. */
const swept = shallowRef(null);

/** With Shift or Ctrl, the keyframes that are selected stay so. */
function sweep(press, thing, list, keys) {
  if (press.button) return;
  const row = press.currentTarget;
  const kept = press.shiftKey || press.ctrlKey || press.metaKey ? state.keyframes : [];
  select(thing.id);
  state.keyframes = kept;
  const isNew = (one) => !kept.some((other) => isSame(one, other));
  function move(event) {
    const span = [timeAt(press, row), timeAt(event, row)].sort((a, b) => a - b);
    const passed = keys.filter(({ time }) => time >= span[0] && time <= span[1]);
    state.keyframes = [...kept, ...passed.map(({ time }) => ({ list, time })).filter(isNew)];
    swept.value = { list, span };
  }
  const end = () => (swept.value = null);
  drag(press, { move, end, cancel: end });
}

function inSight(keys) {
  let last = -Infinity;
  return keys.filter(({ time }) => {
    const pixel = pixelOf(time);
    const isShown = pixel > -10 && pixel < scale.width + 10 && pixel >= last + APART_PIXELS;
    if (isShown) last = pixel;
    return isShown;
  });
}

/** A number over time, scaled to its own range. */
function curve(keys) {
  if (!keys.every(({ value }) => typeof value === "number")) return null;
  const least = keys.reduce((low, { value }) => Math.min(low, value), Infinity);
  const range = keys.reduce((high, { value }) => Math.max(high, value), least) - least;
  const points = Array.from({ length: Math.ceil(scale.width / CURVE_PIXELS) + 1 }, (_, n) => {
    const share = range ? (valueWhen(keys, () => timeOf(n * CURVE_PIXELS)) - least) / range : 0.5;
    return `${n * CURVE_PIXELS} ${(CURVE_TOP + (1 - share) * CURVE_HEIGHT).toFixed(1)}`;
  });
  return h("svg", { class: "curve" }, h("path", { d: `M${points.join("L")}` }));
}

/** `list` is the address of the keyframes, or of the value that may become some. */
export function Keyframes({ thing, list, name }) {
  const present = valueAt(state.data, list);
  const keys = isKeyed(present) ? present : [];
  const usual = list.at(-1) === "path" ? thing.item.interpolation : undefined;
  function onDblclick(event) {
    const time = snapped(timeAt(event), event);
    edit("Add keyframe", newKeyframeSteps(list, time, 1));
    selectKeyframe(list, time);
    if (!state.playing) seek(time);
  }
  function diamond({ time, value, interpolation = usual }) {
    const isChosen = isKeyframeSelected(list, time);
    return h("span", {
      class: ["keyframe", interpolation, { selected: isChosen }],
      style: { left: `${pixelOf(time)}px` },
      role: "button",
      "aria-label": `${name} at ${time} s`,
      "aria-pressed": isChosen,
      title: `${time} s${value === undefined ? "" : `: ${JSON.stringify(value)}`}, ${interpolation ?? "linear"}`,
      onPointerdown: (press) => dragKeyframes(press, list, time),
      onDblclick(event) {
        event.stopPropagation();
        seek(time);
      },
    });
  }
  const [from, to] = [keys[0], keys.at(-1)].map(
    (key) => key && Math.min(Math.max(pixelOf(key.time), 0), scale.width),
  );
  const attributes = {
    "aria-label": `${name} keyframes`,
    onDblclick,
    onPointerdown: (press) => sweep(press, thing, list, keys),
  };
  return h("div", { class: "keyframes", style: { "--colour": thing.colour }, ...attributes }, [
    !keys.length && h("span", { class: "invitation" }, "Double-click to add a keyframe"),
    keys.length > 0 &&
      (curve(keys) ??
        h("span", { class: "stretch", style: { left: `${from}px`, width: `${to - from}px` } })),
    isSame(swept.value?.list, list) &&
      h("span", { class: "sweep", style: spanStyle(swept.value.span) }),
    ...inSight(keys).map(diamond),
  ]);
}
Keyframes.props = ["thing", "list", "name"];
