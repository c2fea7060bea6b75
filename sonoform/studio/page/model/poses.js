// Where things are, in native axes. Only what moves reads the time, so what stands still is not
// drawn again while the scene plays.

import { THREE } from "../libraries/three.js";
import { anglesOf, rotationFrom, rotationOf, sizeToNative } from "./axes.js";
import { toMetres, toNative, toTyped, vector } from "./axes.js";
import { blob } from "./blobs.js";
import { numbersAt, valueWhen } from "./curves.js";
import { state } from "./state.js";
import { isRecord } from "./steps.js";
import { factsOf, parentOf } from "./things.js";

const DEEPEST_PARENTS = 32;
const ANGLES = ["yaw", "pitch", "roll"];
const ORIGIN = [0, 0, 0];

export const now = () => state.time;

export const isAngles = (turn) => !turn || Object.keys(turn).every((key) => ANGLES.includes(key));

/** Whether its path is a tracker file. */
export const isTracked = (thing) =>
  typeof thing.item.path === "string" || isRecord(thing.item.path);

const paths = new WeakMap();

/** A path's keys for positions and for angles. The latter are null if some turn is typed otherwise. */
export function curvesOf(item) {
  if (!paths.has(item)) {
    const keys = Array.isArray(item.path) ? item.path : [];
    const curve = (name, numbers) =>
      keys
        .filter((key) => key[name])
        .map((key) => ({
          time: key.time,
          interpolation: key.interpolation ?? item.interpolation,
          numbers: numbers(key[name]),
        }));
    const angles = curve("orientation", (turn) => ANGLES.map((name) => turn[name] ?? 0));
    const turns = angles.length ? keys.map((key) => key.orientation) : [item.orientation];
    paths.set(item, {
      positions: curve("position", (position) => position),
      angles: turns.every(isAngles) ? angles : null,
    });
  }
  return paths.get(item);
}

function trackAt(thing, when) {
  const track = blob(factsOf(thing).track);
  if (!track) return null;
  const last = track.positions.length / 3 - 1;
  const place = THREE.MathUtils.clamp(when() / track.seconds, 0, 1) * last;
  const index = Math.min(Math.floor(place), last - 1);
  const [from, to] = [index, index + 1].map((n) => ({
    position: vector().fromArray(track.positions, 3 * n),
    rotation: rotationFrom(track.rotations.subarray(4 * n, 4 * n + 4)),
  }));
  return {
    position: from.position.lerp(to.position, place - index),
    rotation: from.rotation.slerp(to.rotation, place - index),
  };
}

/** As the scene has it, in its own axes and the parent's frame. */
export function typedPosition(thing, when = now) {
  const tracked = isTracked(thing) && trackAt(thing, when);
  if (tracked) return toTyped(tracked.position);
  const { positions } = curvesOf(thing.item);
  return positions.length ? numbersAt(positions, when()) : (thing.item.position ?? ORIGIN);
}

export function writtenAngles(thing, when = now) {
  const { angles } = curvesOf(thing.item);
  if (!angles || isTracked(thing)) {
    const { rotation } = factsOf(thing);
    const turn = rotation ? rotationFrom(rotation) : trackAt(thing, when)?.rotation;
    return anglesOf(turn ?? new THREE.Quaternion());
  }
  if (!angles.length) return { yaw: 0, pitch: 0, roll: 0, ...thing.item.orientation };
  const [yaw, pitch, roll] = numbersAt(angles, when(), true);
  return { yaw, pitch, roll };
}

/** What of a thing's pose a walk or a tracker holds: a native position, angles, or both. */
export function heldPose(thing) {
  const isListener = thing.id === "listener";
  const held = state.held[isListener ? "listener" : `${thing.record.toLowerCase()}/${thing.name}`];
  if (state.draft) return null;
  if (!held) return isListener ? state.walked : null;
  const tracked = {
    position: vector(...held.position),
    angles: anglesOf(rotationFrom(held.rotation)),
  };
  return isListener && state.walked?.position
    ? { ...tracked, position: state.walked.position }
    : tracked;
}

/** In its parent's frame, as it is heard. */
export function localPose(thing) {
  const held = heldPose(thing);
  return {
    position: held?.position?.clone() ?? toNative(typedPosition(thing)),
    angles: held?.angles ?? writtenAngles(thing),
  };
}

export const IDENTITY = Object.freeze({ position: vector(), rotation: new THREE.Quaternion() });

export function parentPose(thing, depth = 0) {
  const parent = depth < DEEPEST_PARENTS && parentOf(thing);
  return parent ? worldPose(parent, depth + 1) : IDENTITY;
}

export function worldPose(thing, depth = 0) {
  const parent = parentPose(thing, depth);
  const { position, angles } = localPose(thing);
  const rotation = parent.rotation.clone().multiply(rotationOf(angles));
  return { position: inWorld(parent, position), rotation };
}

export function inWorld(pose, point) {
  return point.clone().applyQuaternion(pose.rotation).add(pose.position);
}

/** What stretches the mesh that the server has sent for a shape. */
export function scaleOf(shape) {
  const value = (name) => valueWhen(shape[name], now);
  switch (shape?.type) {
    case "box":
    case "ellipsoid":
      return sizeToNative(value("size")).divideScalar(2);
    case "rectangle":
      return vector(0, ...value("size").map(toMetres)).divideScalar(2);
    case "sphere":
    case "disc":
      return vector().setScalar(toMetres(value("radius")));
    case "cylinder":
      return vector()
        .setScalar(toMetres(value("radius")))
        .setZ(toMetres(value("height")) / 2);
    case "mesh":
      return vector().setScalar(value("scale") ?? 1);
    default:
      return vector(1, 1, 1);
  }
}

/** A room's bounds. They are empty for a mesh that the server has yet to read. */
export function roomBox(thing) {
  const { size, corner = ORIGIN } = thing.item;
  if (size) {
    const ends = [corner, corner.map((low, axis) => low + size[axis])];
    return new THREE.Box3().setFromPoints(ends.map(toNative));
  }
  return meshBox(thing);
}

/** Round the triangles that the server has sent for a thing. */
export function meshBox(thing) {
  const mesh = blob(factsOf(thing).mesh);
  if (mesh) mesh.bounds ??= new THREE.Box3().setFromArray(mesh.triangles);
  return mesh?.bounds.clone() ?? new THREE.Box3();
}
