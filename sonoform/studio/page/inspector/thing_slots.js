// The slots of a thing's own keys. A few of those mean more than their value in the file.

import { toNative, typedAngles } from "../model/axes.js";
import { boxKeys } from "../model/commands.js";
import { isOnPath, moveSteps, poseSteps, stayingSteps } from "../model/keying.js";
import { isTracked, roomBox, typedPosition, writtenAngles } from "../model/poses.js";
import { set } from "../model/steps.js";
import { fieldOf, rounded, slotOfThing } from "./slots.js";

const EACH_ITS_OWN = ["name", "path", "anchors"];
const SPECIAL = { position, orientation, parent, mesh };

/** `others` are the other selected things of its kind. */
export function slotFor(thing, field, others = []) {
  const plain = fieldOf(slotOfThing(thing), field);
  const slot = SPECIAL[field.key]?.(plain, thing) ?? plain;
  const sharers = EACH_ITS_OWN.includes(field.key) ? [] : others;
  return { ...slot, peers: sharers.map((other) => slotFor(other, field)) };
}

const fromPath = (slot, value, steps) => ({ ...slot, value, steps, isSet: false, isPlain: false });

/** A path's at the playhead. Changing a tracker's shifts the whole track. */
function position(slot, thing) {
  if (!isTracked(thing) && !isOnPath(thing, "position")) return slot;
  const present = rounded(typedPosition(thing));
  const shifting = (value) => moveSteps(thing, toNative(value).sub(toNative(present)));
  const keying = (value) => poseSteps(thing, "position", value);
  return fromPath(slot, present, isTracked(thing) ? shifting : keying);
}

function orientation(slot, thing) {
  if (!isOnPath(thing, "orientation")) return slot;
  const keying = (value) => poseSteps(thing, "orientation", value);
  return fromPath(slot, typedAngles(writtenAngles(thing)), keying);
}

function parent(slot, thing) {
  return {
    ...slot,
    steps: (name) => [...slot.steps(name), ...stayingSteps(thing, name)],
    clearing: () => [...slot.clearing(), ...stayingSteps(thing, null)],
  };
}

/** Without its mesh, a room is the box round it. */
function mesh(slot, room) {
  function clearing() {
    const box = roomBox(room);
    const keys = box.isEmpty() ? [] : Object.entries(boxKeys(box));
    return [...slot.clearing(), ...keys.map(([key, value]) => set([...room.address, key], value))];
  }
  return { ...slot, clearing };
}
