// A key may take several forms: a number or keyframes, a file or a signal. This tells which form a
// value has, and what it becomes in another.

import {
  anglesOf,
  eulerOf,
  rotationOf,
  tidy,
  toTyped,
  typedAngles,
  vector,
} from "../model/axes.js";
import { quaternionToNative, quaternionToTyped } from "../model/axes.js";
import { isAngles, writtenAngles } from "../model/poses.js";
import { state } from "../model/state.js";
import { isKeyed, isRecord } from "../model/steps.js";
import { factsOf, idAt, things } from "../model/things.js";
import { pickFile } from "../widgets/file_list.js";
import { pickMaterial } from "./materials.js";

export const fieldsOf = (name) => state.form.records[name].fields;

const isBands = (value) => isRecord(value) && Object.keys(value).some((key) => /^\d+$/.test(key));

function fitsRecord(name, value) {
  const fields = fieldsOf(name);
  const isGiven = ({ key, required, control }) =>
    control.kind === "constant" ? value[key] === control.value : !required || key in value;
  const isKnown = (key) => fields.some((field) => field.key === key);
  return isRecord(value) && fields.every(isGiven) && Object.keys(value).every(isKnown);
}

export function fits(form, value) {
  switch (form.kind) {
    case "either":
      return form.forms.some((one) => fits(one, value));
    case "nothing":
      return value == null;
    case "flag":
      return typeof value === "boolean";
    case "number":
      return typeof value === "number";
    case "choice":
      return form.options.includes(value);
    case "keyframes":
      return isKeyed(value) || (Array.isArray(value) && !value.length);
    case "vector":
    case "list":
      return Array.isArray(value) && !isKeyed(value);
    case "bands":
      return isBands(value);
    case "map":
      return isRecord(value) && !isBands(value);
    case "record":
      return fitsRecord(form.name, value);
    default:
      return typeof value === "string";
  }
}

/** The form that a value has. With no value, that is "nothing", or else the first. */
export const formOf = (forms, value) => forms.find((form) => fits(form, value)) ?? forms[0];

const formsOf = (control) => control.forms ?? [control];

/** The form of a value's own keyframes, to which its diamond switches. A path has none. */
export function keyframesForm(control) {
  return formsOf(control).find(
    ({ kind, item }) => kind === "keyframes" && item.name !== "Keyframe",
  );
}

/** The other forms. Euler angles are an editor's, and so need the scene to be in its axes. */
export function offeredForms(control, value) {
  const keyed = keyframesForm(control);
  const isNative = (state.data.axes ?? "native") === "native";
  const isBarred = (form) => form.name === "Euler" && isNative && !fits(form, value);
  return formsOf(control).filter((form) => form !== keyed && !isBarred(form));
}

/** An orientation in native axes. Of Euler angles, only a thing's own are known here. */
function rotationIn({ value, address }) {
  if (isAngles(value)) return rotationOf(value ?? {});
  if ("w" in value) return quaternionToNative(value);
  const thing = things.value.get(idAt(address));
  return rotationOf(address.length === thing.address.length + 1 ? writtenAngles(thing) : {});
}

/** What of the old value the new form can keep: a file's name, a material, a number. */
function carried(form, old) {
  if (old == null) return undefined;
  if (form.kind === "bands" && typeof old === "number") return { 1000: old };
  if (form.kind === "number" && isBands(old)) return old[1000] ?? Object.values(old)[0];
  if (form.kind === "list" && fits(form.item, old)) return [old];
  if (form.kind === "record") {
    const [first] = fieldsOf(form.name);
    const isKept = first.control.kind !== "constant" && fits(first.control, old);
    return isKept ? { ...form.start, [first.key]: old } : undefined;
  }
  const inner = old.file ?? old.material ?? old.method ?? (Array.isArray(old) ? old[0] : undefined);
  return inner !== undefined && fits(form, inner) ? inner : undefined;
}

/** A directivity such as "cardioid", which is not to be taken for a file's name. */
function isNamedPattern({ address, value }) {
  if (address.at(-1) !== "directivity") return false;
  const { control } = fieldsOf("Source").find(({ key }) => key === "directivity");
  return formOf(control.forms, value).kind === "choice";
}

/** One anchor for each channel, in a row from left to right. */
function anchorsFor(slot) {
  const { channels = 1 } = factsOf(things.value.get(idAt(slot.address)));
  return Array.from({ length: channels }, (_, n) =>
    toTyped(vector(0, channels > 1 ? tidy(1 - (2 * n) / (channels - 1), 2) : 0, 0)),
  );
}

/**
 * A first value in a form. It asks for a file or a material, and is undefined if none is picked.
 * `taken` are the names that a list has already.
 */
export async function startOf(form, slot, taken = []) {
  if (form.kind === "either") return startOf(form.forms[0], slot, taken);
  if (form.name === "Angles") return typedAngles(anglesOf(rotationIn(slot)));
  if (form.name === "Euler") return { euler: eulerOf(rotationIn(slot)) };
  if (form.name === "Quaternion") return quaternionToTyped(rotationIn(slot));
  const kept = isNamedPattern(slot) ? undefined : carried(form, slot.value);
  if (kept !== undefined) return kept;
  if (form.kind === "file") return pickFile(form.of);
  if (form.kind === "material") return pickMaterial();
  if (form.kind === "name") return namesFor(form, slot).find((name) => !taken.includes(name));
  if (form.kind === "list" && slot.address.at(-1) === "anchors") return anchorsFor(slot);
  if (form.kind === "list" && form.least && form.item.kind === "file") {
    const file = await pickFile(form.item.of);
    return file && [file];
  }
  const file = form.kind === "record" && fieldsOf(form.name).find(({ key }) => key === "file");
  if (!file) return form.start;
  const name = await startOf(file.control, { ...slot, value: undefined });
  return name && { ...form.start, file: name };
}

/** What a key that names another thing may hold. */
export function namesFor(control, slot) {
  const records = control.of === "parent" ? ["Listener", "Source"] : ["Opening", "Obstacle"];
  return [...things.value.values()]
    .filter((thing) => records.includes(thing.record) && thing.id !== idAt(slot.address))
    .map((thing) => thing.name ?? "listener");
}
