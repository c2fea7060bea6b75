// What is selected. It follows a thing when edits shift its place in a list.

import { computed, watch } from "../libraries/vue.js";
import { state } from "./state.js";
import { isSame, valueAt } from "./steps.js";
import { idAt, settledThings, things } from "./things.js";

export const selectedThings = computed(() =>
  state.selection.map((id) => things.value.get(id)).filter(Boolean),
);

/** The one that the inspector shows. */
export const activeThing = computed(() => selectedThings.value.at(-1) ?? things.value.get("scene"));

const selectedIds = computed(() => new Set(state.selection));

export const isSelected = (thing) => selectedIds.value.has(thing.id);

export function select(...ids) {
  state.selection = ids;
  state.handle = null;
  state.keyframes = [];
}

export function toggle(id) {
  const others = state.selection.filter((other) => other !== id && other !== "scene");
  select(...others, ...(state.selection.includes(id) ? [] : [id]));
}

export function isKeyframeSelected(list, time) {
  return state.keyframes.some((one) => one.time === time && isSame(one.list, list));
}

/** Select a keyframe and its thing, or with `adds`, add it to or take it from those selected. */
export function selectKeyframe(list, time, adds = false) {
  const others = state.keyframes.filter((one) => one.time !== time || !isSame(one.list, list));
  const wasSelected = others.length < state.keyframes.length;
  select(idAt(list));
  state.keyframes = [...(adds ? others : []), ...(adds && wasSelected ? [] : [{ list, time }])];
}

export function followSelection() {
  watch(
    () => state.document?.file,
    () => {
      select();
      state.search = "";
    },
    { flush: "sync" },
  );
  watch(settledThings, followShifts, { flush: "sync" });
}

function followShifts(now, before) {
  const ids = state.selection.map((id) => successor(before.get(id), now, before)).filter(Boolean);
  if (!isSame(ids, state.selection)) return select(...ids);
  if (state.handle && !valueAt(state.settled, state.handle)) state.handle = null;
  const exists = ({ list, time }) =>
    valueAt(state.settled, list)?.some?.((key) => key.time === time);
  if (!state.draft && !state.keyframes.every(exists)) {
    state.keyframes = state.keyframes.filter(exists);
  }
}

/** The id that a thing has now. One that was only renamed is in its old place. */
function successor(thing, now, before) {
  if (!thing || now.get(thing.id)?.item.name === thing.item.name) return now.get(thing?.id)?.id;
  const alike = (all) => [...all.values()].filter((other) => other.record === thing.record);
  const namesake = alike(now).find(
    (other) => other.item.name && other.item.name === thing.item.name,
  );
  return namesake?.id ?? (alike(now).length === alike(before).length ? thing.id : null);
}
