// The controls that fit beside a label. `context` has the field, and `empty` if it can be emptied.

import { h } from "../libraries/vue.js";
import { button, choice } from "../widgets/basics.js";
import { pickFile } from "../widgets/file_list.js";
import { icon } from "../widgets/icons.js";
import { namesFor } from "./forms.js";
import { NumberInput, TextInput } from "./inputs.js";
import { materialName, pickMaterial, swatch } from "./materials.js";
import { isMixed, partOf, withPeers, write } from "./slots.js";

const MIXED = Symbol("mixed");
const ON_OR_OFF = [
  [true, "On"],
  [false, "Off"],
];
const PARTS = { 2: ["W", "H"], 3: ["X", "Y", "Z"] };
const PART_NAMES = { W: "width", H: "height" };

async function writePicked(slot, picking) {
  const value = await picking;
  if (value !== undefined) write(slot, value);
}

function among(options, slot, { empty, field }) {
  const none = empty && field.default == null ? [[null, "–"]] : [];
  const choose = (value) => (value === null ? empty() : write(slot, value));
  if (isMixed(slot)) {
    return choice(slot.name, [[MIXED, "Mixed"], ...none, ...options], MIXED, choose);
  }
  return choice(slot.name, [...none, ...options], slot.value ?? null, choose);
}

/** It opens the list of materials, whichever form the value has now. */
export function materialButton(slot, text) {
  const pick = () => writePicked(slot, pickMaterial(slot.value));
  const attributes = { class: ["button", text ? "picker" : "square"], title: "Choose a material" };
  const content = [swatch(slot.value), text && h("span", text)];
  return button(content, pick, {
    ...attributes,
    "aria-label": `Choose ${slot.name.toLowerCase()}`,
  });
}

export const INLINE = {
  number: (control, slot, { field, empty }) =>
    h(NumberInput, { slot, control, empty, unit: field.unit, placeholder: "–" }),

  vector(control, slot, { field }) {
    const given = withPeers(slot, (peer) => peer.value);
    const whole = slot.value ? given : { ...given, value: control.start, isPlain: false };
    const inputs = control.start.map((_, index) => {
      const prefix = PARTS[control.size]?.[index] ?? `${index + 1}`;
      const part = partOf(whole, index, PART_NAMES[prefix] ?? prefix);
      const shown = slot.value ? part : { ...part, value: null };
      return h(NumberInput, {
        slot: shown,
        control: control.item,
        unit: field.unit,
        prefix,
        placeholder: "–",
      });
    });
    return h("div", { class: "vector" }, inputs);
  },

  text: (_, slot, { empty }) => h(TextInput, { slot, empty }),

  flag(_, slot, context) {
    if (context.empty && context.field.default === null) return among(ON_OR_OFF, slot, context);
    const shown = { checked: slot.value, indeterminate: isMixed(slot) };
    const onChange = () => write(slot, !slot.value);
    return h("input", { type: "checkbox", "aria-label": slot.name, ...shown, onChange });
  },

  choice: (control, slot, context) =>
    among(
      control.options.map((one) => [one, String(one).replaceAll("_", " ")]),
      slot,
      context,
    ),

  name: (control, slot, context) =>
    among(
      namesFor(control, slot).map((one) => [one, one]),
      slot,
      context,
    ),

  file(control, slot) {
    const content = [icon(control.of[0]), h("span", slot.value ?? "Choose…")];
    const attributes = { class: "button picker", "aria-label": slot.name, title: slot.value };
    return button(content, () => writePicked(slot, pickFile(control.of)), attributes);
  },

  material: (_, slot) => materialButton(slot, slot.value ? materialName(slot.value) : "Choose…"),
};
