// The lines that stand for things, as points in the world.

import { THREE } from "../libraries/three.js";
import { toMetres, toNative, vector } from "../model/axes.js";
import { blob } from "../model/blobs.js";
import { numbersAt } from "../model/curves.js";
import {
  curvesOf,
  inWorld,
  isTracked,
  parentPose,
  roomBox,
  scaleOf,
  worldPose,
} from "../model/poses.js";
import { factsOf, isPlaced } from "../model/things.js";

const MOST_PATH_POINTS = 600;
const PIECES_PER_CURVE = 10;

/** Points along a thing's way. One that stands still has none. */
export function wayOf(thing) {
  const track = isTracked(thing) && blob(factsOf(thing).track);
  const local = track ? trackPoints(track) : keyedPoints(curvesOf(thing.item));
  if (!local.length) return [];
  const parent = parentPose(thing);
  return local.map((point) => inWorld(parent, point));
}

/** No more than `most`, evenly picked, with the last among them. */
export function someOf(items, most) {
  const every = Math.ceil(items.length / most);
  return items.filter((_, index) => index % every === 0 || index === items.length - 1);
}

function trackPoints({ positions }) {
  const indices = someOf([...Array(positions.length / 3).keys()], MOST_PATH_POINTS);
  return indices.map((index) => vector().fromArray(positions, 3 * index));
}

const ways = new WeakMap();

function keyedPoints({ positions: keys }) {
  if (!ways.has(keys)) ways.set(keys, typedPoints(keys));
  return ways.get(keys).map(toNative);
}

function typedPoints(keys) {
  const times = someOf(keys, MOST_PATH_POINTS).flatMap((key, index, some) => {
    const pieces = index && key.interpolation === "smooth" ? PIECES_PER_CURVE : 1;
    const span = key.time - (some[index - 1] ?? key).time;
    return Array.from({ length: pieces }, (_, n) => key.time - (span * (pieces - 1 - n)) / pieces);
  });
  return times.map((time) => numbersAt(keys, time));
}

/** Of a line or a polygon, whose first point comes again at the end. Other shapes have none. */
export function pointsOf(thing) {
  const { type, points } = thing.item.shape ?? {};
  if (!points || !isPlaced(thing)) return [];
  const pose = worldPose(thing);
  const all = someOf(type === "polygon" ? [...points, points[0]] : points, 4 * MOST_PATH_POINTS);
  return all.map((point) => inWorld(pose, toNative(point)));
}

/** The corners of an opening, or of that `share` of its width which is on its right. */
export function cornersOf(opening, share = 1) {
  const pose = worldPose(opening);
  const [width, height] = opening.item.size.map(toMetres);
  const sides = [-width / 2, width * (share - 0.5)];
  const corners = [
    [0, -1],
    [1, -1],
    [1, 1],
    [0, 1],
  ];
  return corners.map(([side, end]) => inWorld(pose, vector(0, sides[side], (end * height) / 2)));
}

/** Lines that cover a box's twelve edges. */
export function edgesOf({ min, max }) {
  const feet = [
    [min.x, min.y],
    [max.x, min.y],
    [max.x, max.y],
    [min.x, max.y],
  ];
  const ring = (z) => [...feet, feet[0]].map(([x, y]) => vector(x, y, z));
  return [
    ring(min.z),
    ring(max.z),
    ...feet.map(([x, y]) => [vector(x, y, min.z), vector(x, y, max.z)]),
  ];
}

/** Round some things and their ways. With `isWhole`, round all of their shapes too. */
export function boundsOf(some, isWhole) {
  const box = new THREE.Box3();
  for (const thing of some.filter((one) => one.record !== "Scene" && isPlaced(one))) {
    if (thing.record === "Room") {
      box.union(roomBox(thing));
      continue;
    }
    const { position } = worldPose(thing);
    [position, ...wayOf(thing), ...(isWhole ? pointsOf(thing) : [])].forEach((point) =>
      box.expandByPoint(point),
    );
    if (isWhole) {
      box.union(
        new THREE.Box3().setFromCenterAndSize(
          position,
          scaleOf(thing.item.shape).multiplyScalar(2),
        ),
      );
    }
  }
  return box.isEmpty() ? box.expandByPoint(vector()) : box;
}
