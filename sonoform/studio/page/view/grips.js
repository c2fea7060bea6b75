// What can be dragged in the view. A grip has a `position` in the world, and `steps` for a move of it.

import { shifted, tidy, toNative, vector } from "../model/axes.js";
import { moveSteps } from "../model/keying.js";
import { heldPose, inWorld, parentPose, roomBox, worldPose } from "../model/poses.js";
import { isKeyframeSelected, isSelected } from "../model/selection.js";
import { selectKeyframe, selectedThings } from "../model/selection.js";
import { state } from "../model/state.js";
import { add, isKeyed, isSame, set } from "../model/steps.js";
import { isPlaced, parentOf } from "../model/things.js";
import { someOf } from "./outlines.js";

const MOST_GRIPS = 120; // Of one kind. The inspector reaches the rest.

/** A move in the world as one in a frame, to the millimetre. */
export function within(pose, move) {
  const local = move.clone().applyQuaternion(pose.rotation.clone().invert());
  return vector(...local.toArray().map((part) => tidy(part, 3)));
}

function isCarried(thing) {
  const parent = parentOf(thing);
  return Boolean(parent) && (isSelected(parent) || isCarried(parent));
}

/** The way that a door faces, in which it is slow to leave its wall. */
function wallNormal(thing) {
  return thing.record === "Opening" && vector(1, 0, 0).applyQuaternion(worldPose(thing).rotation);
}

/** That of a thing moves all that are selected with it. */
export function gripOf(thing) {
  if (thing.record === "Scene" || !isPlaced(thing) || heldPose(thing)) return null;
  const box = thing.record === "Room" && roomBox(thing);
  if (box && box.isEmpty()) return null;
  const movers = selectedThings.value.filter((one) => one.record !== "Scene" && !isCarried(one));
  return {
    kind: "thing",
    label: movers.length > 1 ? `${movers.length} things` : thing.label,
    position: box ? box.getCenter(vector()).setZ(box.min.z) : worldPose(thing).position,
    wallNormal: movers.length === 1 && wallNormal(thing),
    steps: (move) => movers.flatMap((one) => moveSteps(one, within(parentPose(one), move))),
  };
}

function keyframeGrips(thing) {
  const list = [...thing.address, "path"];
  const parent = parentPose(thing);
  const keys = isKeyed(thing.item.path) ? [...thing.item.path.entries()] : [];
  const placed = keys.filter(([, key]) => key.position);
  return someOf(placed, MOST_GRIPS).map(([index, { time, position }]) => ({
    kind: "keyframe",
    label: `keyframe at ${time} s`,
    position: inWorld(parent, toNative(position)),
    isActive: isKeyframeSelected(list, time),
    select: () => selectKeyframe(list, time),
    steps: (move) => [set([...list, index, "position"], shifted(position, within(parent, move)))],
  }));
}

/** Of a shape's points or of its anchors, which are in its own frame. */
function pointGrips(thing, kind, list, points = []) {
  const pose = worldPose(thing);
  return someOf([...points.entries()], MOST_GRIPS).map(([index, point]) => ({
    kind,
    label: `${kind} ${index + 1}`,
    number: kind === "anchor" ? index + 1 : null,
    position: inWorld(pose, toNative(point)),
    isActive: isSame(state.handle, [...list, index]),
    select() {
      state.keyframes = [];
      state.handle = [...list, index];
    },
    steps: (move) => [set([...list, index], shifted(point, within(pose, move)))],
  }));
}

/** Halfway along each side, where a new point can be drawn out. */
function insertionGrips(thing, list, { type, points = [] }) {
  const pose = worldPose(thing);
  const sides = points.length > MOST_GRIPS ? [] : points.slice(type === "line" ? 1 : 0);
  return sides.map((_, index) => {
    const next = points[(index + 1) % points.length];
    const middle = points[index].map((part, axis) => tidy((part + next[axis]) / 2));
    return {
      kind: "insertion",
      label: `new point after ${index + 1}`,
      position: inWorld(pose, toNative(middle)),
      steps: (move) => [add(list, shifted(middle, within(pose, move)), index + 1)],
    };
  });
}

/** The handles on the parts of a thing. */
export function partGrips(thing) {
  if (["Scene", "Room", "Opening"].includes(thing.record) || !isPlaced(thing)) return [];
  const { shape, anchors } = thing.item;
  const list = [...thing.address, "shape", "points"];
  return [
    ...keyframeGrips(thing),
    ...insertionGrips(thing, list, shape ?? {}),
    ...pointGrips(thing, "point", list, shape?.points),
    ...pointGrips(thing, "anchor", [...thing.address, "anchors"], anchors),
  ];
}
