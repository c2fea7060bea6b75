// The grips on the sides of a thing. Each moves along its `direction` alone, and its `steps` take
// the metres by which it has gone outward.

import { fromMetres, sizeToNative, sizeToTyped, toMetres, vector } from "../model/axes.js";
import { boxKeys } from "../model/commands.js";
import { valueWhen } from "../model/curves.js";
import { moveSteps, valueSteps } from "../model/keying.js";
import { IDENTITY, inWorld, meshBox, now, parentPose, roomBox, worldPose } from "../model/poses.js";
import { isKeyed, isSame, set } from "../model/steps.js";
import { isPlaced } from "../model/things.js";
import { within } from "./grips.js";

const THINNEST_METRES = 0.05;
const SMALLEST_ROOM_METRES = 0.6;
const HEIGHT_AXIS = 2;

const SIDES = [
  { label: "front", axis: 0, sign: 1 },
  { label: "back", axis: 0, sign: -1 },
  { label: "left side", axis: 1, sign: 1 },
  { label: "right side", axis: 1, sign: -1 },
  { label: "top", axis: 2, sign: 1 },
  { label: "bottom", axis: 2, sign: -1 },
];
const FLAT_SIDES = SIDES.filter(({ axis }) => axis !== 0);
const ROOM_SIDES = SIDES.filter(({ label }) => label !== "bottom");

const outwardOf = ({ axis, sign }) => vector().setComponent(axis, sign);

export function sizeGrips(thing) {
  const { item, address, record } = thing;
  if (record === "Room") return item.size ? roomGrips(thing) : [];
  if (record === "Opening") return boxGrips(thing, [...address, "size"], item.size);
  if (!isPlaced(thing) || !item.shape) return [];
  if (item.shape.size) return boxGrips(thing, [...address, "shape", "size"], item.shape.size);
  if (item.shape.type === "mesh") return meshGrips(thing);
  return "radius" in item.shape ? roundGrips(thing, item.shape) : [];
}

/** `stepsFor` takes a side and the metres. */
function sideGrips(pose, size, sides, stepsFor) {
  return sides.map((side) => ({
    kind: "size",
    label: side.label,
    position: inWorld(pose, outwardOf(side).multiply(size).divideScalar(2)),
    direction: outwardOf(side).applyQuaternion(pose.rotation),
    steps: (metres) => stepsFor(side, metres),
  }));
}

function roomGrips(room) {
  const box = roomBox(room);
  const size = box.getSize(vector());
  function stepsFor(side, metres) {
    const growth = Math.max(metres, SMALLEST_ROOM_METRES - size.getComponent(side.axis));
    const grown = box.clone();
    const corner = side.sign > 0 ? grown.max : grown.min;
    corner.addScaledVector(outwardOf(side), growth);
    return Object.entries(boxKeys(grown))
      .filter(([key, value]) => !isSame(value, boxKeys(box)[key]))
      .map(([key, value]) => set([...room.address, key], value));
  }
  return sideGrips({ ...IDENTITY, position: box.getCenter(vector()) }, size, ROOM_SIDES, stepsFor);
}

/** The other side stays where it is, unless the size has keyframes or the thing a path. */
function boxGrips(thing, address, written) {
  const pose = worldPose(thing);
  const typed = valueWhen(written, now);
  const isFlat = typed.length === 2;
  const size = isFlat ? vector(0, ...typed.map(toMetres)) : sizeToNative(typed);
  const isOneSided = !isKeyed(written) && !thing.item.path;
  function stepsFor(side, metres) {
    const length = size.getComponent(side.axis);
    const growth = Math.max(isOneSided ? metres : 2 * metres, THINNEST_METRES - length);
    const grown = size.clone().setComponent(side.axis, length + growth);
    const value = isFlat ? [grown.y, grown.z].map(fromMetres) : sizeToTyped(grown);
    if (!isOneSided) return valueSteps(address, value);
    const shift = outwardOf(side).multiplyScalar(growth / 2);
    const move = within(parentPose(thing), shift.applyQuaternion(pose.rotation));
    return [...valueSteps(address, value), ...moveSteps(thing, move)];
  }
  return sideGrips(pose, size, isFlat ? FLAT_SIDES : SIDES, stepsFor);
}

function roundGrips(thing, shape) {
  const radius = toMetres(valueWhen(shape.radius, now));
  const height = toMetres(valueWhen(shape.height ?? 0, now));
  const size = vector(2 * radius, 2 * radius, height || 2 * radius);
  function stepsFor({ axis }, metres) {
    const isHeight = height > 0 && axis === HEIGHT_AXIS;
    const length = isHeight ? height + 2 * metres : radius + metres;
    const address = [...thing.address, "shape", isHeight ? "height" : "radius"];
    return valueSteps(address, fromMetres(Math.max(length, THINNEST_METRES)));
  }
  return sideGrips(worldPose(thing), size, shape.type === "disc" ? FLAT_SIDES : SIDES, stepsFor);
}

/** A mesh grows evenly about its origin, so a side that lies through that has no grip. */
function meshGrips(thing) {
  const box = meshBox(thing);
  if (box.isEmpty()) return [];
  const scale = valueWhen(thing.item.shape.scale ?? 1, now);
  box.min.multiplyScalar(scale);
  box.max.multiplyScalar(scale);
  const reachOf = (side) => outwardOf(side).dot(side.sign > 0 ? box.max : box.min);
  function stepsFor(side, metres) {
    const times = Math.max(reachOf(side) + metres, THINNEST_METRES) / reachOf(side);
    return valueSteps([...thing.address, "shape", "scale"], Number((scale * times).toPrecision(4)));
  }
  const pose = worldPose(thing);
  const centred = { ...pose, position: inWorld(pose, box.getCenter(vector())) };
  const sides = SIDES.filter((side) => reachOf(side) >= THINNEST_METRES);
  return sideGrips(centred, box.getSize(vector()), sides, stepsFor);
}
