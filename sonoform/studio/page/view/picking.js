// What lies under the pointer.

import { THREE } from "../libraries/three.js";
import { vector } from "../model/axes.js";
import { worldPose } from "../model/poses.js";
import { ofRecord } from "../model/things.js";
import { cornersOf, pointsOf } from "./outlines.js";
import { markedThings } from "./overlay.js";

const MARK_PIXELS = 10;
const LINE_PIXELS = 6;

const flat = ({ x, y }) => vector(x, y, 0);

function pixelsFromLine(lens, pointer, points) {
  const distances = points.slice(1).map((point, index) => {
    const ends = lens.segment(points[index], point);
    const line = ends && new THREE.Line3(...ends.map(flat));
    return line?.distance()
      ? line.closestPointToPoint(pointer, true, vector()).distanceTo(pointer)
      : Infinity;
  });
  return Math.min(...distances);
}

/** The listener or the source whose mark is nearest, if one is near. */
export function markAt(lens, event) {
  const pointer = flat(lens.pointer(event));
  const near = markedThings().map((thing) => {
    const pixel = lens.pixel(worldPose(thing).position);
    return { thing, pixels: pixel ? flat(pixel).distanceTo(pointer) : Infinity };
  });
  return near
    .filter(({ pixels }) => pixels < MARK_PIXELS)
    .sort((one, other) => one.pixels - other.pixels)[0]?.thing;
}

/** Small things come before large ones, since all can be seen through. */
export function thingAt(lens, stage, event) {
  const pointer = flat(lens.pointer(event));
  const caster = lens.caster(event);
  const isNear = (points) => pixelsFromLine(lens, pointer, points) < LINE_PIXELS;
  function isOnOpening(opening) {
    const [a, b, c, d] = cornersOf(opening);
    const meets = (...corners) => caster.ray.intersectTriangle(...corners, false, vector());
    return isNear([a, b, c, d, a]) || meets(a, b, c) || meets(a, c, d);
  }
  const hits = stage.hits(caster).map((hit) => hit.thing);
  return (
    markAt(lens, event) ??
    ofRecord("Opening").find(isOnOpening) ??
    ofRecord("Source").find((source) => isNear(pointsOf(source))) ??
    hits.find((thing) => thing.record !== "Room") ??
    hits.at(-1)
  );
}
