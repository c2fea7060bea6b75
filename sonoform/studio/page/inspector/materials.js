// Picking a material by what it absorbs.

import { h, ref } from "../libraries/vue.js";
import { state } from "../model/state.js";
import { searchBox } from "../widgets/basics.js";
import { showDialog } from "../widgets/dialogs.js";

const OCTAVES = [125, 250, 500, 1000, 2000, 4000];

const octaveName = (hertz) => (hertz < 1000 ? `${hertz}` : `${hertz / 1000}k`);
export const materialName = (name) => name.replaceAll("_", " ");

/** In each of the octaves, for a name, a number or an object by octave. */
function absorptionOf(material) {
  const value = typeof material === "string" ? state.form.materials[material] : material;
  if (typeof value !== "object" || !value) return OCTAVES.map(() => value ?? 0);
  const distance = (hertz, key) => Math.abs(Math.log(hertz / key));
  const nearest = (hertz) =>
    Object.keys(value).sort((one, other) => distance(hertz, one) - distance(hertz, other))[0];
  return OCTAVES.map((hertz) => value[nearest(hertz)]);
}

/** A bar for each octave. */
export function swatch(material) {
  const bars = absorptionOf(material).map(
    (share, n) => `M${4 * n + 2} 14v${-1 - 13 * Math.min(share, 1)}`,
  );
  return h(
    "svg",
    { class: "swatch", viewBox: "0 0 24 14", "aria-hidden": true },
    h("path", { d: bars.join("") }),
  );
}

const MaterialPicker = {
  props: ["present", "answer"],
  setup(props) {
    const search = ref("");
    function row(name) {
      const shares = absorptionOf(name).map((share) =>
        h("span", { class: "share", style: { "--share": share } }, share.toFixed(2)),
      );
      const attributes = {
        key: name,
        class: ["material", { selected: name === props.present }],
        "aria-label": materialName(name),
        onClick: () => props.answer(name),
        onVnodeMounted({ el }) {
          if (name !== props.present) return;
          requestAnimationFrame(() => el.scrollIntoView({ block: "center" }));
        },
      };
      return h("button", attributes, [swatch(name), h("span", materialName(name)), ...shares]);
    }
    return () => {
      const words = search.value.toLowerCase().split(/\s+/);
      const names = Object.keys(state.form.materials)
        .filter((name) => words.every((word) => name.toLowerCase().includes(word)))
        .sort((one, other) => one.localeCompare(other));
      const octaves = OCTAVES.map((hertz) => h("span", { class: "share" }, octaveName(hertz)));
      return [
        searchBox("Find a material", search.value, (text) => (search.value = text), {
          autofocus: true,
          accept: names.length ? () => props.answer(names[0]) : undefined,
        }),
        h("div", { class: "material heading" }, [
          h("span"),
          h("span", "Share absorbed, by hertz"),
          ...octaves,
        ]),
        h(
          "div",
          { class: "materials" },
          names.length ? names.map(row) : h("p", { class: "empty" }, "None has that name."),
        ),
      ];
    };
  },
};

export const pickMaterial = (present) =>
  showDialog("Choose a material", MaterialPicker, { present });
