// Steps that change a value at the playhead. What has keyframes gets one there; the rest just changes.

import { anglesOf, shifted, tidy, toTyped, typedAngles } from "./axes.js";
import { lastBefore, valueWhen } from "./curves.js";
import { isTracked, parentPose, typedPosition, worldPose, writtenAngles } from "./poses.js";
import { state } from "./state.js";
import { isKeyed, isSame, key, remove, set, valueAt } from "./steps.js";
import { idAt, isPlaced, settledThings } from "./things.js";

const SAME_SECONDS = 0.0051; // Keyframes are made on a grid of hundredths.
const SAME_RADIANS = 1e-5;

export const onGrid = (time) => tidy(time, 2);

function tidied(value) {
  if (Array.isArray(value)) return value.map(tidied);
  return typeof value === "number" ? tidy(value) : value;
}

/** The keyframe at a time, if there is one. */
export function keyframeAt(keys, time) {
  if (!isKeyed(keys)) return undefined;
  const found = keys[lastBefore(keys, time + SAME_SECONDS)];
  return found && time - found.time < SAME_SECONDS ? found : undefined;
}

function keyAt(list, time, values) {
  const present = keyframeAt(valueAt(state.settled, list), time);
  return key(list, { time: present?.time ?? onGrid(time), ...values });
}

export function valueSteps(address, value) {
  const isAnimated = isKeyed(valueAt(state.settled, address));
  return [isAnimated ? keyAt(address, state.time, { value }) : set(address, value)];
}

/** Whether a thing's path gives its "position", or its "orientation". */
export function isOnPath(thing, part) {
  return isKeyed(thing.item.path) && thing.item.path.some((keyframe) => keyframe[part]);
}

export function poseSteps(thing, part, value) {
  if (!isOnPath(thing, part)) return [set([...thing.address, part], value)];
  return [keyAt([...thing.address, "path"], state.time, { [part]: value })];
}

/** Move a thing by a native vector in its parent's frame. */
export function moveSteps(thing, move, isWhole = state.movesWholePath) {
  const { address, item } = thing;
  const shift = (...rest) => {
    const at = [...address, ...rest];
    return set(at, shifted(valueAt(state.settled, at) ?? [0, 0, 0], move));
  };
  const inLongForm = (name) =>
    typeof item[name] === "string" ? [set([...address, name], { file: item[name] })] : [];
  if (thing.record === "Room") {
    return item.mesh ? [...inLongForm("mesh"), shift("mesh", "position")] : [shift("corner")];
  }
  if (isTracked(thing)) return [...inLongForm("path"), shift("path", "offset")];
  if (!isOnPath(thing, "position")) return [shift("position")];
  if (isWhole) {
    return item.path.flatMap((one, n) => (one.position ? [shift("path", n, "position")] : []));
  }
  const present = keyframeAt(item.path, state.time)?.position;
  return poseSteps(thing, "position", shifted(present ?? tidied(typedPosition(thing)), move));
}

/** Put a thing at a native position, with these angles. Either may be left out. */
export function placeSteps(thing, { position, angles }) {
  const typed = position && toTyped(position).map((part) => tidy(part, 3));
  return [
    ...(typed ? poseSteps(thing, "position", typed) : []),
    ...(angles ? poseSteps(thing, "orientation", typedAngles(angles)) : []),
  ];
}

/** Keep a source where it is under another parent, or under none. A path stays as it is written. */
export function stayingSteps(thing, parent) {
  if (isTracked(thing) || isKeyed(thing.item.path) || !isPlaced(thing)) return [];
  const pose = worldPose(thing);
  const frame = parentPose({ item: { parent } });
  const back = frame.rotation.clone().invert();
  const position = pose.position.sub(frame.position).applyQuaternion(back);
  const isTurned = frame.rotation.angleTo(parentPose(thing).rotation) > SAME_RADIANS;
  return placeSteps(thing, {
    position,
    angles: isTurned && anglesOf(back.multiply(pose.rotation)),
  });
}

/** The parts of the listener's pose that a walk has changed. */
function walkedPose() {
  const { position, angles } = state.walked ?? {};
  return {
    ...(position && { position: toTyped(position).map((part) => tidy(part, 3)) }),
    ...(angles && { orientation: typedAngles(angles) }),
  };
}

/** A keyframe that holds what a list has at a time anyway. `usual` is the key's default. */
export function newKeyframeSteps(list, time, usual, parts = ["position", "orientation"]) {
  const when = () => time;
  if (list.at(-1) !== "path") {
    const value = valueWhen(valueAt(state.settled, list) ?? usual, when);
    return [keyAt(list, time, { value: tidied(value) })];
  }
  const thing = settledThings.value.get(idAt(list));
  const present = keyframeAt(thing.item.path, time);
  const pose = {
    position: present?.position ?? tidied(typedPosition(thing, when)),
    orientation: present?.orientation ?? typedAngles(writtenAngles(thing, when)),
  };
  if (thing.id === "listener" && time === state.time) Object.assign(pose, walkedPose());
  return [keyAt(list, time, Object.fromEntries(parts.map((part) => [part, pose[part]])))];
}

/** Keyframes of {list, time}, as [list, the indices from the last back]. */
function byList(chosen) {
  const groups = Map.groupBy(chosen, ({ list }) => JSON.stringify(list));
  return [...groups.values()].map((some) => {
    const { list } = some[0];
    const times = new Set(some.map(({ time }) => time));
    const keys = valueAt(state.settled, list);
    return [list, keys.flatMap((one, index) => (times.has(one.time) ? [index] : [])).reverse()];
  });
}

/** What loses its last keyframe stays as that one had it. */
export function removalSteps(chosen) {
  return byList(chosen).flatMap(([list, indices]) => {
    const keys = valueAt(state.settled, list);
    if (indices.length < keys.length) return indices.map((index) => remove([...list, index]));
    if (list.at(-1) !== "path") return [set(list, keys[0].value)];
    const parts = ["position", "orientation"].filter((part) => keys[0][part]);
    return [remove(list), ...parts.map((part) => set([...list.slice(0, -1), part], keys[0][part]))];
  });
}

export const retimed = (time, by) => (by ? tidy(time + by) : time);

/** Whether moving them would put one on a keyframe that stays. */
export function wouldCollide(chosen, by) {
  return chosen.some(({ list, time }) => {
    const other = keyframeAt(valueAt(state.settled, list), time + by);
    return other && !chosen.some((one) => one.time === other.time && isSame(one.list, list));
  });
}

export function retimeSteps(chosen, by) {
  return byList(chosen).flatMap(([list, indices]) => {
    const keys = valueAt(state.settled, list);
    return [
      ...indices.map((index) => remove([...list, index])),
      ...indices.map((index) => key(list, { ...keys[index], time: retimed(keys[index].time, by) })),
    ];
  });
}

/** With no interpolation, a keyframe goes back to the default. */
export function interpolationSteps(chosen, interpolation) {
  return byList(chosen).flatMap(([list, indices]) =>
    indices
      .map((index) => [...list, index, "interpolation"])
      .map((at) => (interpolation ? set(at, interpolation) : remove(at))),
  );
}
