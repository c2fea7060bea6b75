// A row for each source's sound, and one for each thing that has or can have keyframes.

import { computed, h, ref, watch } from "../libraries/vue.js";
import { keySelection, mainListOf } from "../model/commands.js";
import { edit } from "../model/editing.js";
import { interpolationSteps, removalSteps } from "../model/keying.js";
import { activeThing, isSelected, select, toggle } from "../model/selection.js";
import { state } from "../model/state.js";
import { isKeyed, isRecord, valueAt } from "../model/steps.js";
import { matchesSearch, ofRecord } from "../model/things.js";
import { choice, iconButton } from "../widgets/basics.js";
import { icon } from "../widgets/icons.js";
import { Rows, useSize } from "../widgets/rows.js";
import { Switches } from "../widgets/switches.js";
import { Clip } from "./clip.js";
import { Keyframes } from "./keyframes.js";
import { Playhead, Ruler, Shades } from "./ruler.js";
import { bringIntoSight, fit, scale, scrollBy, zoomBy } from "./scale.js";
import { ScrollBar } from "./scroll_bar.js";

const ROW_PIXELS = 28;
const ZOOM_STEP = 1.6;
const ZOOM_PER_PIXEL = 1.002; // Of the wheel.
const INTERPOLATIONS = [
  ["linear", "Linear"],
  ["smooth", "Smooth"],
  ["step", "Step"],
];

/** The addresses of all the keyframes in a value, however deep. */
function keyedIn(value, address) {
  if (isKeyed(value)) return [address];
  if (!isRecord(value)) return [];
  return Object.entries(value).flatMap(([key, part]) => keyedIn(part, [...address, key]));
}

function lanesOf(thing) {
  const main = thing.record === "Source" ? null : mainListOf(thing);
  const others = keyedIn(thing.item, thing.address).filter((list) => list.join() !== main?.join());
  const part = (list) => list.slice(thing.address.length).join(" ").replace("_db", "");
  return [{ thing, list: main }, ...others.map((list) => ({ thing, list, part: part(list) }))];
}

/** An obstacle that stands still has a row only while it is selected. */
const lanes = computed(() =>
  ofRecord("Listener", "Source", "Opening", "Obstacle")
    .filter((thing) => thing.id === "listener" || matchesSearch(thing))
    .filter(
      (thing) => thing.record !== "Obstacle" || isSelected(thing) || keyedIn(thing.item, []).length,
    )
    .flatMap(lanesOf),
);

function pick(event, thing) {
  if (event.shiftKey || event.ctrlKey || event.metaKey) toggle(thing.id);
  else select(thing.id);
}

function laneBody(thing, list, name) {
  if (list) return h(Keyframes, { thing, list, name });
  if (thing.record === "Source") return h(Clip, { thing });
  return h("span", { class: "waits" }, "Follows a tracker file");
}

function lane({ thing, list, part }) {
  const name = part ? `${thing.label} ${part}` : thing.label;
  return h(
    "div",
    { key: `${thing.id} ${part}`, class: ["lane", { selected: isSelected(thing), part }] },
    [
      h("div", { class: "lane-head", onClick: (event) => pick(event, thing) }, [
        !part && icon(thing.record, thing.colour),
        h("span", { class: "name", title: name }, part ?? thing.label),
        !part && thing.record === "Source" && h(Switches, { thing }),
      ]),
      h("div", { class: "lane-body" }, laneBody(thing, list, name)),
    ],
  );
}

function interpolationChoice() {
  const modes = state.keyframes.map(({ list, time }) => {
    const usual =
      list.at(-1) === "path" ? valueAt(state.data, list.slice(0, -1)).interpolation : null;
    return (
      valueAt(state.data, list)?.find?.((key) => key.time === time)?.interpolation ??
      usual ??
      "linear"
    );
  });
  const shown = new Set(modes).size === 1 ? modes[0] : null;
  const options = shown
    ? INTERPOLATIONS
    : [[null, modes.length ? "Mixed" : "Linear"], ...INTERPOLATIONS];
  const choose = (mode) => edit("Set interpolation", interpolationSteps(state.keyframes, mode));
  const attributes = {
    disabled: !modes.length,
    title: "How the selected keyframes are reached from those before",
  };
  return choice("Keyframe interpolation", options, shown, choose, attributes);
}

function Corner() {
  const deleteKeyframes = () => edit("Delete keyframes", removalSteps(state.keyframes));
  return h("div", { class: "corner", role: "toolbar", "aria-label": "Keyframes" }, [
    iconButton("key", "Add keyframe", keySelection, {
      keys: "T",
      hint: "Key the selection at the playhead",
    }),
    interpolationChoice(),
    iconButton("trash", "Delete keyframes", deleteKeyframes, {
      keys: "Del",
      disabled: !state.keyframes.length,
    }),
    h("span", { class: "spacer" }),
    iconButton("minus", "Zoom out", () => zoomBy(1 / ZOOM_STEP)),
    iconButton("plus", "Zoom in", () => zoomBy(ZOOM_STEP), {
      keys: "Ctrl+wheel; Shift+wheel scrolls",
    }),
    iconButton("frame", "Show the whole scene", fit),
  ]);
}

export const Timeline = {
  setup() {
    const span = ref();
    const size = useSize(span);
    watch(size, ({ width }) => (scale.width = width));
    watch(() => state.document?.file, fit);
    watch(() => state.time, bringIntoSight);

    function onWheel(event) {
      const { deltaX, deltaY } = event;
      if (event.ctrlKey || event.metaKey) {
        event.preventDefault();
        zoomBy(ZOOM_PER_PIXEL ** -deltaY, event.clientX - span.value.getBoundingClientRect().left);
      } else if (event.shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) {
        event.preventDefault();
        scrollBy(deltaX || deltaY);
      }
    }

    return () => {
      const shown = lanes.value.findIndex(({ thing }) => thing === activeThing.value);
      return h("section", { class: "panel timeline", "aria-label": "Timeline", onWheel }, [
        h(Corner),
        h(Ruler),
        h(Rows, {
          key: `${state.document.file} ${state.search}`,
          items: lanes.value,
          rowHeight: ROW_PIXELS,
          row: lane,
          shown,
        }),
        h("div", { class: "over", ref: span }, [h(Shades), h(Playhead), h(ScrollBar)]),
      ]);
    };
  },
};
