// What the listener gets: the footprints on a flat map, the decay, and the selected source's paths.

import { h, ref } from "../libraries/vue.js";
import { activeThing, isSelected, select } from "../model/selection.js";
import { state } from "../model/state.js";
import { things } from "../model/things.js";
import { counted } from "../widgets/basics.js";
import { icon } from "../widgets/icons.js";

const KINDS = { direct: "direct", round: "round an edge", reflected: "reflected" };
const SIDES = { "-160": "behind", "-90": "left", 0: "ahead", 90: "right", 160: "behind" };
const DEGREES = 180 / Math.PI;

const isOpen = ref(true);

function footprint([id, rays]) {
  const source = things.value.get(id);
  if (!source) return null;
  let dots = "";
  for (let index = 0; index < rays.length; index += 3) {
    const [x, y, z] = rays.subarray(index, index + 3);
    dots += `M${(-Math.atan2(y, x) * DEGREES).toFixed(0)} ${(-Math.asin(z) * DEGREES).toFixed(0)}h0`;
  }
  const isDimmed = activeThing.value.record === "Source" && !isSelected(source);
  const look = {
    stroke: source.colour,
    "stroke-width": rays.length > 3 ? 6 : 11,
    opacity: isDimmed ? 0.35 : 0.95,
  };
  return h(
    "path",
    { key: id, class: "footprint", d: dots, onClick: () => select(id), ...look },
    h("title", source.label),
  );
}

function Footprints() {
  return h(
    "svg",
    { class: "footprints", viewBox: "-184 -92 368 184", role: "img", "aria-label": "Footprints" },
    [
      h("path", { class: "graticule", d: "M-180 0H180M-90-90V68M0-90V68M90-90V68" }),
      ...Object.entries(SIDES).map(([x, side]) => h("text", { x, y: 85 }, side)),
      h("g", Object.entries(state.footprints).map(footprint).filter(Boolean)),
    ],
  );
}

function paths() {
  const thing = activeThing.value;
  const found = state.acoustics;
  if (thing.record !== "Source") {
    return h("p", { class: "empty" }, "Select a source to see its paths.");
  }
  if (found?.source !== thing.id) return null;
  if (!found.count) return h("p", { class: "empty" }, "No direct or early sound of it arrives.");
  const rows = found.paths.map(({ kind, delay_ms, level_db }) =>
    h(
      "tr",
      [KINDS[kind], delay_ms.toFixed(1), level_db.toFixed(1)].map((cell) => h("td", cell)),
    ),
  );
  const head = h(
    "tr",
    [counted(found.count, "path"), "ms", "dB"].map((cell) => h("th", cell)),
  );
  return h("table", { "aria-label": "Paths" }, [h("thead", head), h("tbody", rows)]);
}

export function HearingPanel() {
  const decay = state.acoustics?.decay;
  const explanation = "How long a clap at the listener takes to fall by 60 dB, at 1 kHz";
  return h(
    "section",
    { class: ["panel hearing", { open: isOpen.value }], "aria-label": "At the listener" },
    [
      h("header", [
        h(
          "button",
          {
            class: "fold",
            "aria-expanded": isOpen.value,
            onClick: () => (isOpen.value = !isOpen.value),
          },
          [icon(isOpen.value ? "down" : "right"), h("h2", "At the listener")],
        ),
        h(
          "output",
          { "aria-label": "Decay time", title: explanation },
          decay ? ["decay ", h("b", `${decay.toFixed(2)} s`)] : state.acoustics && "no tail",
        ),
      ]),
      isOpen.value && h(Footprints),
      isOpen.value && h("div", { class: "paths" }, [paths()]),
    ],
  );
}
