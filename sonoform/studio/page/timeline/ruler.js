// The times along the top, the loop range and the playhead.

import { h, ref } from "../libraries/vue.js";
import { tidy } from "../model/axes.js";
import { state } from "../model/state.js";
import { sceneSeconds, seek, setLoop } from "../model/transport.js";
import { drag } from "../widgets/dragging.js";
import { pixelOf, scale, snapped, spanStyle, tickSeconds, timeAt, timeOf } from "./scale.js";

const LABEL_PIXELS = 56;
const SHORTEST_LOOP_SECONDS = 0.25;

function tickName(time, step) {
  if (step < 10 || time < 60) return `${tidy(time)}`;
  return `${Math.floor(time / 60)}:${String(Math.round(time % 60)).padStart(2, "0")}`;
}

function ticks() {
  const step = tickSeconds(LABEL_PIXELS);
  const first = Math.max(Math.ceil(timeOf(0) / step), 0);
  const count = Math.max(Math.ceil(timeOf(scale.width) / step) - first, 0);
  return Array.from({ length: count }, (_, n) => (first + n) * step).map((time) =>
    h("span", { class: "tick", style: { left: `${pixelOf(time)}px` } }, tickName(time, step)),
  );
}

function scrub(press) {
  const element = press.currentTarget;
  function move(event) {
    const inSight = Math.min(Math.max(timeAt(event, element), timeOf(0)), timeOf(scale.width));
    seek(snapped(inSight, event, []));
  }
  if (press.button) return;
  move(press);
  drag(press, { move });
}

export const Ruler = {
  setup() {
    const dragged = ref(null);

    /** `spanFor` gives the range, from the times of the press and of the pointer. */
    function dragLoop(press, spanFor) {
      press.stopPropagation();
      const strip = press.currentTarget.closest(".loop-strip");
      const timeUnder = (event) => snapped(timeAt(event, strip), event);
      drag(press, {
        move: (event) =>
          (dragged.value = spanFor(timeUnder(press), timeUnder(event)).sort((a, b) => a - b)),
        async end() {
          const [start, end] = dragged.value;
          if (end - start >= SHORTEST_LOOP_SECONDS) await setLoop([start, end]);
          dragged.value = null;
        },
        cancel: () => (dragged.value = null),
      });
    }

    function loop(span) {
      const [start, end] = span;
      const edge = (name, other) =>
        h("span", {
          class: ["edge", name],
          title: `Loop ${name}`,
          onPointerdown: (press) => dragLoop(press, (_, time) => [other, time]),
        });
      const slid = (from, to) => span.map((time) => tidy(time + Math.max(to - from, -start)));
      const attributes = {
        class: ["loop", { on: state.sound?.loop || dragged.value }],
        style: spanStyle(span),
        title: `Loop from ${start} to ${end} s`,
        onPointerdown: (press) => dragLoop(press, slid),
      };
      return h("div", attributes, [edge("start", end), edge("end", start)]);
    }

    return () => {
      const span = dragged.value ?? state.sound?.loop ?? state.loopSpan;
      const strip = {
        class: "loop-strip",
        title: "Drag to set a loop",
        "aria-label": "Loop range",
        onPointerdown: (press) => dragLoop(press, (from, to) => [from, to]),
      };
      return h("div", { class: "ruler" }, [
        h("div", strip, span ? [loop(span)] : []),
        h("div", { class: "ticks", "aria-label": "Ruler", onPointerdown: scrub }, ticks()),
      ]);
    };
  },
};

/** Over the rows: what lies beyond the scene's end, and the loop. */
export function Shades() {
  return [
    h("div", {
      class: "shade beyond",
      style: { left: `${Math.max(pixelOf(sceneSeconds()), 0)}px` },
    }),
    state.sound?.loop && h("div", { class: "shade looped", style: spanStyle(state.sound.loop) }),
  ];
}

export const Playhead = () =>
  h("div", {
    class: "playhead",
    style: { transform: `translateX(${Math.round(pixelOf(state.time))}px)` },
  });
