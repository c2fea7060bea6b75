// What can be dragged in the view. A grip has a `position` in the world, and `steps` for a move of it.

import {
  shifted,
  sizeToNative,
  sizeToTyped,
  fromMetres,
  tidy,
  toMetres,
  toNative,
  vector,
} from "../model/axes.js";
import { boxKeys } from "../model/commands.js";
import { valueWhen } from "../model/curves.js";
import { moveSteps, valueSteps } from "../model/keying.js";
import {
  IDENTITY,
  heldPose,
  inWorld,
  now,
  parentPose,
  roomBox,
  worldPose,
} from "../model/poses.js";
import {
  isKeyframeSelected,
  isSelected,
  selectKeyframe,
  selectedThings,
} from "../model/selection.js";
import { state } from "../model/state.js";
import { add, isKeyed, isSame, set } from "../model/steps.js";
import { isPlaced, parentOf } from "../model/things.js";
import { someOf } from "./outlines.js";

const MOST_GRIPS = 120; // Of one kind. The inspector reaches the rest.
const THINNEST_METRES = 0.05;
const SMALLEST_ROOM_METRES = 0.6;

/** A move in the world as one in a frame, to the millimetre. */
function within(pose, move) {
  const local = move.clone().applyQuaternion(pose.rotation.clone().invert());
  return vector(...local.toArray().map((part) => tidy(part, 3)));
}

const isCarried = (thing) =>
  Boolean(parentOf(thing)) && (isSelected(parentOf(thing)) || isCarried(parentOf(thing)));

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
    steps: (move) => movers.flatMap((one) => moveSteps(one, within(parentPose(one), move))),
  };
}

function keyframeGrips(thing) {
  const list = [...thing.address, "path"];
  const parent = parentPose(thing);
  const keys = isKeyed(thing.item.path) ? [...thing.item.path.entries()] : [];
  return someOf(
    keys.filter(([, key]) => key.position),
    MOST_GRIPS,
  ).map(([index, { time, position }]) => ({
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

const SIDES = [0, 1, 2].flatMap((axis) => [1, -1].map((sign) => ({ axis, sign })));
const SIDE_NAMES = ["front", "back", "left side", "right side", "top", "bottom"];

/** Each moves along its `direction` alone, and its `steps` take the metres. */
function sideGrips(pose, halves, sides, steps) {
  return sides.map((side) => {
    const outward = vector().setComponent(side.axis, side.sign);
    return {
      kind: "size",
      label: SIDE_NAMES[SIDES.indexOf(side)],
      position: inWorld(pose, outward.clone().multiply(halves)),
      direction: outward.clone().applyQuaternion(pose.rotation),
      steps: (metres) => steps(side, metres, outward),
    };
  });
}

function roomGrips(room) {
  const box = roomBox(room);
  const size = box.getSize(vector());
  const pose = { ...IDENTITY, position: box.getCenter(vector()) };
  return sideGrips(
    pose,
    size.clone().divideScalar(2),
    SIDES.slice(0, 5),
    ({ axis, sign }, metres, outward) => {
      const grown = box.clone();
      const by = Math.max(metres, SMALLEST_ROOM_METRES - size.getComponent(axis));
      grown[sign > 0 ? "max" : "min"].addScaledVector(outward, by);
      const changed = Object.entries(boxKeys(grown)).filter(
        ([key, value]) => !isSame(value, boxKeys(box)[key]),
      );
      return changed.map(([key, value]) => set([...room.address, key], value));
    },
  );
}

/** The other side stays where it is, unless the size has keyframes or the thing a path. */
function boxGrips(thing, address, written) {
  const pose = worldPose(thing);
  const typed = valueWhen(written, now);
  const isFlat = typed.length === 2;
  const size = isFlat ? vector(0, ...typed.map(toMetres)) : sizeToNative(typed);
  const isOneSided = !isKeyed(written) && !thing.item.path?.length;
  return sideGrips(
    pose,
    size.clone().divideScalar(2),
    SIDES.slice(isFlat ? 2 : 0),
    ({ axis }, metres, outward) => {
      const by = Math.max(
        isOneSided ? metres : 2 * metres,
        THINNEST_METRES - size.getComponent(axis),
      );
      const grown = size.clone().setComponent(axis, size.getComponent(axis) + by);
      const shift = outward
        .clone()
        .multiplyScalar(by / 2)
        .applyQuaternion(pose.rotation);
      return [
        ...valueSteps(address, isFlat ? [grown.y, grown.z].map(fromMetres) : sizeToTyped(grown)),
        ...(isOneSided ? moveSteps(thing, within(parentPose(thing), shift)) : []),
      ];
    },
  );
}

function roundGrips(thing, { type, radius, height = 0 }) {
  const [wide, high] = [radius, height].map((length) => toMetres(valueWhen(length, now)));
  const halves = vector(wide, wide, high ? high / 2 : wide);
  return sideGrips(
    worldPose(thing),
    halves,
    SIDES.slice(type === "disc" ? 2 : 0),
    ({ axis }, metres) => {
      const [key, length] =
        high && axis === 2 ? ["height", high + 2 * metres] : ["radius", wide + metres];
      return valueSteps(
        [...thing.address, "shape", key],
        fromMetres(Math.max(length, THINNEST_METRES)),
      );
    },
  );
}

export function sizeGrips(thing) {
  const { item, address, record } = thing;
  if (record === "Room") return item.size ? roomGrips(thing) : [];
  if (record === "Opening") return boxGrips(thing, [...address, "size"], item.size);
  if (!isPlaced(thing) || !item.shape) return [];
  if (item.shape.size) return boxGrips(thing, [...address, "shape", "size"], item.shape.size);
  return "radius" in item.shape ? roundGrips(thing, item.shape) : [];
}
