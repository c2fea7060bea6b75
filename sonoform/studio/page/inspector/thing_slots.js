// The slots of a thing's own keys. A few of those mean more than their value in the file.

import { toNative, typedAngles } from "../model/axes.js";
import { boxKeys } from "../model/commands.js";
import { isOnPath, moveSteps, poseSteps, stayingSteps } from "../model/keying.js";
import { isTracked, roomBox, typedPosition, writtenAngles } from "../model/poses.js";
import { set } from "../model/steps.js";
import { fieldOf, rounded, slotOfThing } from "./slots.js";

const EACH_ITS_OWN = ["name", "path", "anchors"];
const SPECIAL = { position, orientation, parent, corner, mesh };

/** `others` are the other selected things of its kind. */
export function slotFor(thing, field, others = []) {
  const plain = fieldOf(slotOfThing(thing), field);
  const slot = SPECIAL[field.key]?.(plain, thing) ?? plain;
  const sharers = EACH_ITS_OWN.includes(field.key) ? [] : others;
  return { ...slot, peers: sharers.map((other) => slotFor(other, field)) };
}

/** A slot whose value is worked out, and is not in the file. */
const derived = (slot, value, steps) => ({ ...slot, value, steps, isSet: false, isPlain: false });

const shifting = (thing, from) => (to) => moveSteps(thing, toNative(to).sub(toNative(from)));

/** A path's at the playhead. Changing a tracker's shifts the whole track. */
function position(slot, thing) {
  if (!isTracked(thing) && !isOnPath(thing, "position")) return slot;
  const present = rounded(typedPosition(thing));
  const keying = (value) => poseSteps(thing, "position", value);
  return derived(slot, present, isTracked(thing) ? shifting(thing, present) : keying);
}

function orientation(slot, thing) {
  if (!isOnPath(thing, "orientation")) return slot;
  const keying = (value) => poseSteps(thing, "orientation", value);
  return derived(slot, typedAngles(writtenAngles(thing)), keying);
}

function parent(slot, thing) {
  return {
    ...slot,
    steps: (name) => [...slot.steps(name), ...stayingSteps(thing, name)],
    clearing: () => [...slot.clearing(), ...stayingSteps(thing, null)],
  };
}

/** For a mesh it is that of the box round it, and changing it moves the mesh. */
function corner(slot, room) {
  const box = roomBox(room);
  if (!room.item.mesh || box.isEmpty()) return slot;
  const present = boxKeys(box).corner;
  return derived(slot, present, shifting(room, present));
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
