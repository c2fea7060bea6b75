// Makes a drag heard while it lasts, before it is an edit.

import { watch } from "../libraries/vue.js";
import { valueWhen } from "./curves.js";
import { onRefusal } from "./editing.js";
import { ask } from "./link.js";
import { now, typedPosition, writtenAngles } from "./poses.js";
import { state } from "./state.js";
import { isSame } from "./steps.js";
import { idAt, settledThings, things } from "./things.js";

const DIMENSIONS = ["width", "height", "radius", "size", "scale"];
const MOST_THINGS = 16; // More are heard once the drag has ended.

let steered = new Map(); // By id: the target, and which arguments it has been sent.

export function followDrafts() {
  watch(
    () => state.draft,
    (draft, before) => {
      if (draft && !before) steered = new Map();
      const ids = new Set(draft?.map((step) => idAt(step.at)));
      if (ids.size <= MOST_THINGS) ids.forEach(steer);
    },
  );
  onRefusal(() => {
    for (const { target } of steered.values()) ask("release", target).catch(() => {});
    steered = new Map();
  });
}

/** What the player can be told of a thing, as that is at the playhead. */
function argumentsOf(thing) {
  const { item, record } = thing;
  if (record === "Opening") return { open: valueWhen(item.open ?? 1, now) };
  if (record === "Room" || record === "Scene") return {};
  const pose = { position: typedPosition(thing), orientation: writtenAngles(thing) };
  if (record !== "Source") return pose;
  const given = DIMENSIONS.filter((name) => item.shape?.[name] !== undefined);
  const extent = Object.fromEntries(given.map((name) => [name, valueWhen(item.shape[name], now)]));
  return { ...pose, gain_db: valueWhen(item.gain_db ?? 0, now), extent };
}

function steer(id) {
  const thing = things.value.get(id);
  const before = argumentsOf(settledThings.value.get(id));
  const target = { kind: thing.record.toLowerCase(), name: thing.name };
  const sent = steered.get(id)?.sent ?? [];
  const changed = Object.entries(argumentsOf(thing)).filter(
    ([name, value]) => sent.includes(name) || !isSame(value, before[name]),
  );
  if (!changed.length) return;
  steered.set(id, { target, sent: changed.map(([name]) => name) });
  // If it cannot be played, the edit that ends the drag says why.
  ask("steer", { ...target, changes: Object.fromEntries(changed) }).catch(() => {});
}
