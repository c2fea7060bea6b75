// When a source plays: a bar to slide, with its two ends and its two fades to drag.

import { h } from "../libraries/vue.js";
import { tidy } from "../model/axes.js";
import { isSelected, select } from "../model/selection.js";
import { isRecord, remove, set } from "../model/steps.js";
import { factsOf } from "../model/things.js";
import { sceneSeconds } from "../model/transport.js";
import { dragEdit } from "../widgets/dragging.js";
import { perSecond, pixelOf, scale, snapped, timeOf } from "./scale.js";
import { Waveform } from "./waveform.js";

const SHORTEST_SECONDS = 0.02;
const OFF_PIXELS = 50; // Beyond the sides, to which a long clip is drawn.

const clamped = (value, least, most) => Math.min(Math.max(value, least), most);

/** `natural` is where its audio runs out. Both that and `end` may be infinite. */
function timesOf(thing) {
  const { start = 0, end, fade_in = 0, fade_out = 0, audio } = thing.item;
  const facts = factsOf(thing);
  const skipped = (audio.offset ?? 0) - (facts.offset ?? 0); // While an edit is on its way.
  const natural = facts.seconds ? start + facts.seconds - skipped : Infinity;
  return {
    start,
    end: Math.min(end ?? Infinity, natural),
    natural,
    skipped,
    fades: [fade_in, fade_out],
  };
}

/** By the part that is dragged: the time that it has, and the steps for another. */
function partsOf(thing) {
  const { address, item } = thing;
  const { start, end, natural, fades } = timesOf(thing);
  const last = Number.isFinite(end) ? end : Math.max(sceneSeconds(), start + SHORTEST_SECONDS);
  const put = (key, value) =>
    value ? set([...address, key], tidy(value)) : remove([...address, key]);

  /** As in a DAW, a file stays where it is in time, and more or less of it is heard. */
  function trimmed(time) {
    const file = isRecord(item.audio) ? item.audio : { file: item.audio };
    const earliest = file.file && !item.loop ? Math.max(start - (file.offset ?? 0), 0) : 0;
    const moved = clamped(time, earliest, last - SHORTEST_SECONDS);
    if (!file.file || item.loop || moved === start) return [put("start", moved)];
    const { offset = 0, ...rest } = file;
    const skipped = tidy(offset + moved - start);
    return [
      put("start", moved),
      set([...address, "audio"], skipped > 0 ? { ...rest, offset: skipped } : rest),
    ];
  }

  const isOpenEnded = (time) => time >= natural || (natural === Infinity && time > sceneSeconds());
  return {
    clip: [
      start,
      (time) => [
        put("start", time),
        ...(item.end == null ? [] : [put("end", item.end + time - start)]),
      ],
    ],
    start: [start, trimmed],
    end: [
      last,
      (time) => [put("end", isOpenEnded(time) ? 0 : Math.max(time, start + SHORTEST_SECONDS))],
    ],
    "fade in": [start + fades[0], (time) => [put("fade_in", clamped(time, start, last) - start)]],
    // An endless sound fades out only if it has an end.
    "fade out": [
      last - fades[1],
      (time) => [
        put("fade_out", last - clamped(time, start, last)),
        ...(end === Infinity ? [put("end", last)] : []),
      ],
    ],
  };
}

export function Clip({ thing }) {
  if (thing.item.start === null) return h("span", { class: "waits" }, "Waits for a trigger");
  const { start, end, skipped, fades } = timesOf(thing);
  const parts = partsOf(thing);
  const shownEnd = Math.min(end, timeOf(scale.width + OFF_PIXELS));
  const left = Math.max(pixelOf(start), -OFF_PIXELS);

  function dragging(name) {
    return (press) => {
      if (press.button) return;
      if (!isSelected(thing)) select(thing.id);
      const [time, steps] = parts[name];
      const label = `${name === "clip" ? "Slide" : `Set the ${name} of`} ${thing.label}`;
      dragEdit(press, label, (event, by) => steps(snapped(time + by.x / perSecond(), event)), {
        click: () => select(thing.id),
      });
    };
  }
  const named = (name) => ({
    role: "button",
    "aria-label": `${thing.label} ${name}`,
    onPointerdown: dragging(name),
  });
  const grip = (name) =>
    h("span", {
      class: name.startsWith("fade") ? "fade-grip" : ["edge", name],
      style: { left: `${pixelOf(parts[name][0])}px` },
      title: `Drag the ${name}`,
      ...named(name),
    });
  const ramps = [
    fades[0] > 0 && `M${pixelOf(start)} 24L${pixelOf(start + fades[0])} 0`,
    fades[1] > 0 && end < Infinity && `M${pixelOf(end - fades[1])} 0L${pixelOf(end)} 24`,
  ];
  const colour = thing.item.mute ? "#6b7280" : thing.colour;
  return h("div", { class: "clip", style: { "--colour": colour } }, [
    h("div", {
      class: "bar",
      style: { left: `${left}px`, width: `${Math.max(pixelOf(shownEnd) - left, 0)}px` },
      ...named("clip"),
    }),
    h(Waveform, {
      outline: factsOf(thing).waveform,
      start,
      end,
      skipped,
      fadeIn: fades[0],
      fadeOut: fades[1],
      colour,
    }),
    h("svg", { class: "ramps" }, h("path", { d: ramps.filter(Boolean).join("") })),
    ...["start", "end", "fade in", "fade out"].map(grip),
  ]);
}
Clip.props = ["thing"];
