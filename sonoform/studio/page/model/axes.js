// Between the scene's own axes, which are typed, and the native ones, in which the view is drawn.

import { THREE } from "../libraries/three.js";
import { state } from "./state.js";

const DECIMALS = 4;
const QUATERNION_DECIMALS = 6; // Enough for angles to come back to the hundredth of a degree.
const RADIANS = Math.PI / 180;

export const vector = (x = 0, y = 0, z = 0) => new THREE.Vector3(x, y, z);
export const UP = Object.freeze(vector(0, 0, 1));

/** A number as a person would type it. */
export const tidy = (number, decimals = DECIMALS) => Number(number.toFixed(decimals)) + 0;

export const toMetres = (length) => length * state.document.frame.metres;
export const fromMetres = (metres) => tidy(metres / state.document.frame.metres);

export function toNative(typed) {
  const { picks, signs, metres } = state.document.frame;
  return vector(...picks.map((pick, axis) => typed[pick] * signs[axis] * metres));
}

export function toTyped(native) {
  const { picks, signs } = state.document.frame;
  return [0, 1, 2].map((pick) => {
    const axis = picks.indexOf(pick);
    return fromMetres(native.getComponent(axis) * signs[axis]);
  });
}

export const sizeToNative = (typed) => vector(...toNative(typed).toArray().map(Math.abs));
export const sizeToTyped = (native) => toTyped(native).map(Math.abs);

/** A typed position after a native move. Parts that do not change keep all their digits. */
export function shifted(typed, move) {
  return toTyped(move).map((by, axis) => (by ? tidy(typed[axis] + by) : typed[axis]));
}

export function rotationOf({ yaw = 0, pitch = 0, roll = 0 }) {
  const euler = new THREE.Euler(roll * RADIANS, -pitch * RADIANS, yaw * RADIANS, "ZYX");
  return new THREE.Quaternion().setFromEuler(euler);
}

export function anglesOf(rotation) {
  const { x, y, z } = new THREE.Euler().setFromQuaternion(rotation, "ZYX");
  return { yaw: z / RADIANS, pitch: -y / RADIANS, roll: x / RADIANS };
}

/** From the server's order, which has w first. */
export const rotationFrom = ([w, x, y, z]) => new THREE.Quaternion(x, y, z, w);

/** -1 if the scene's axes are left-handed, which reverses the sense of a turn. */
function handedness() {
  const [x, y, z] = [
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
  ].map(toNative);
  return Math.sign(x.cross(y).dot(z));
}

export function quaternionToNative({ w = 0, x = 0, y = 0, z = 0 }) {
  const axis = toNative([x, y, z]).multiplyScalar(handedness() / toMetres(1));
  return new THREE.Quaternion(...axis.toArray(), w).normalize();
}

export function quaternionToTyped(rotation) {
  const { picks, signs } = state.document.frame;
  const parts = rotation.toArray();
  const [x, y, z] = [0, 1, 2].map((pick) => {
    const axis = picks.indexOf(pick);
    return tidy(handedness() * signs[axis] * parts[axis], QUATERNION_DECIMALS);
  });
  return { w: tidy(rotation.w, QUATERNION_DECIMALS), x, y, z };
}

/** Degrees about the scene's own x, y and z, as its editor shows them. */
export function eulerOf(rotation) {
  const { turns } = state.document.frame;
  const order = turns.map(([, axis]) => "XYZ"[axis]).join("");
  const radians = new THREE.Euler().setFromQuaternion(rotation, order).toArray();
  const degrees = [0, 0, 0];
  for (const [index, axis, sign] of turns)
    degrees[index] = tidy((sign * radians[axis]) / RADIANS, 2);
  return degrees;
}

/** Without the angles that are 0, but for the yaw. */
export function typedAngles({ yaw, pitch, roll }) {
  const others = Object.entries({ pitch, roll }).map(([name, angle]) => [name, tidy(angle, 2)]);
  return { yaw: tidy(yaw, 2), ...Object.fromEntries(others.filter(([, angle]) => angle)) };
}

/** The same direction, within half a turn of `near`. */
export const unwrapped = (degrees, near) => degrees + 360 * Math.round((near - degrees) / 360);
