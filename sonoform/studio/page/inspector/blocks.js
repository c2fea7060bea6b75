// What lies beneath a key's line: a record's keys, a value's octaves, or a list's items.
// These are fields again, so this and field.js import each other.

import { h } from "../libraries/vue.js";
import { tidy } from "../model/axes.js";
import { edit } from "../model/editing.js";
import { newKeyframeSteps, removalSteps } from "../model/keying.js";
import { say, state } from "../model/state.js";
import { add } from "../model/steps.js";
import { Field } from "./field.js";
import { fieldsOf, startOf } from "./forms.js";
import { explaining } from "./help.js";
import { NumberInput } from "./inputs.js";
import { Items } from "./items.js";
import { NewEntry } from "./new_entry.js";
import { alone, clear, fieldOf, partOf } from "./slots.js";

const IN_ONE_ROW = ["Angles", "Quaternion"];

/** By the kind of a form. Each takes the form, the slot and the field. */
export const BLOCKS = { record, bands, list, keyframes, map };

/** A keyframe's value has the unit of the key that it belongs to, its `owner`. */
function record({ name }, slot, owner) {
  const fields = fieldsOf(name)
    .filter(({ control }) => control.kind !== "constant")
    .map((field) => (field.key === "value" ? { ...field, unit: owner.unit } : field));
  if (IN_ONE_ROW.includes(name)) return [numberRow(fields, slot)];
  return fields.map((field) => h(Field, { key: field.place, field, slot: fieldOf(slot, field) }));
}

function numberRow(fields, slot) {
  function cell(field) {
    const { control, unit, place, label } = field;
    const input = h(NumberInput, { slot: fieldOf(slot, field), control, unit });
    return h("div", { "data-place": place, ...explaining(field) }, [h("small", label), input]);
  }
  return h("div", { class: "captioned" }, fields.map(cell));
}

function bands({ names, item: control }, slot, { unit }) {
  function cell(hertz) {
    const band = partOf(slot, hertz, `${hertz} Hz`);
    const empty = Object.keys(slot.value).length > 1 ? () => clear(band) : undefined;
    const input = h(NumberInput, { slot: band, control, unit, empty, placeholder: "–" });
    const caption = hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`;
    return h("div", [h("small", caption), input]);
  }
  return [h("div", { class: "captioned bands" }, names.map(cell))];
}

function list({ item: control, least }, slot, field) {
  const items = slot.value ?? [];
  const whole = { ...alone(slot), value: items };
  function item(index) {
    const label = `${index + 1}`;
    const part = partOf(whole, index, label);
    const removal = items.length > least ? () => clear(part) : undefined;
    return h(Field, { key: index, field, slot: part, control, label, removal });
  }
  async function adding() {
    const value = await nextItem(control, whole);
    if (value === undefined) {
      if (control.kind === "name") say("note", "The scene has no other obstacle or opening.");
      return;
    }
    const steps = slot.isPlain ? [add(slot.address, value)] : slot.steps([...items, value]);
    edit(`Add to ${slot.name.toLowerCase()}`, steps);
  }
  const noun = control.kind === "vector" ? "point" : "item";
  return [h(Items, { count: items.length, item, adding, name: slot.name, noun })];
}

/** After the last point comes one as far again. */
function nextItem(control, slot) {
  const [before, last] = slot.value.slice(-2);
  if (control.kind === "vector" && last) return last.map((part, n) => tidy(2 * part - before[n]));
  return startOf(control, { ...slot, value: undefined, address: [...slot.address, 0] }, slot.value);
}

function keyframes({ item: control }, slot, field) {
  const keys = slot.value ?? [];
  const { address, name } = slot;
  function item(index) {
    const { time } = keys[index];
    const part = partOf(alone(slot), index, `keyframe ${index + 1}`);
    const removal = () => edit("Delete keyframe", removalSteps([{ list: address, time }]));
    const label = `${time} s`;
    return h(Field, { key: index, field, slot: part, control, label, removal, isFolded: true });
  }
  const adding = () => edit("Add keyframe", newKeyframeSteps(address, state.time, field.default));
  return [h(Items, { count: keys.length, item, adding, name, noun: "keyframe", isFolded: true })];
}

function map(form, slot, field) {
  const names = Object.keys(slot.value ?? {});
  const goesWithLast = names.length === 1 && slot.isPlain && !field.required;
  function item(name) {
    const entry = partOf(slot, name, name);
    const removal = () => clear(goesWithLast ? alone(slot) : entry);
    return h(Field, { key: name, field, slot: entry, control: form.item, label: name, removal });
  }
  return [...names.map(item), h(NewEntry, { control: form, slot })];
}
