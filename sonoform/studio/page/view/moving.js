// Dragging a grip: on the level, along a line, or round an axis. Ctrl makes it go in steps.

import { THREE } from "../libraries/three.js";
import { tidy, typedAngles, unwrapped, vector } from "../model/axes.js";
import { poseSteps } from "../model/keying.js";
import { writtenAngles } from "../model/poses.js";
import { dragEdit } from "../widgets/dragging.js";
import { Lens } from "./lens.js";

const FINE_METRES = 0.01;
const SIZE_METRES = 0.05;
const COARSE_METRES = 0.5;
const FINE_DEGREES = 1;
const COARSE_DEGREES = 15;
const WALL_PIXELS = 30; // A door stays in its wall until it is pulled so far from it.
const FARTHEST_PIXELS = 5000; // Near the horizon a level move would have no end.

const isCoarse = (event) => event.ctrlKey || event.metaKey;
const inSteps = (value, step) => tidy(Math.round(value / step) * step);

/** A move by which a coordinate comes to a round number, or else that is one itself. */
function rounded(from, by, event) {
  return isCoarse(event) ? inSteps(from + by, COARSE_METRES) - from : inSteps(by, FINE_METRES);
}

export function dragOnLevel(press, grip, options) {
  const lens = new Lens();
  const { position, wallNormal } = grip;
  const grabbed = lens.onPlane(press, position);
  const pixelMetres = lens.metresPerPixel(position);
  function steps(event) {
    const by = grabbed && lens.onPlane(event, position)?.sub(grabbed);
    if (!by || by.length() > FARTHEST_PIXELS * pixelMetres) return null;
    const move = vector(rounded(position.x, by.x, event), rounded(position.y, by.y, event), 0);
    const staysInWall = wallNormal && Math.abs(by.dot(wallNormal)) < WALL_PIXELS * pixelMetres;
    return grip.steps(staysInWall ? move.projectOnPlane(wallNormal) : move);
  }
  dragEdit(press, grip.kind === "insertion" ? "Add point" : `Move ${grip.label}`, steps, options);
}

export function dragAlong(press, grip, direction) {
  const lens = new Lens();
  const grabbed = lens.along(press, grip.position, direction);
  dragEdit(press, `Move ${grip.label}`, (event) => {
    const by = lens.along(event, grip.position, direction) - grabbed;
    return grip.steps(
      direction.clone().multiplyScalar(rounded(grip.position.dot(direction), by, event)),
    );
  });
}

export function dragSide(press, { position, direction, steps }) {
  const lens = new Lens();
  const grabbed = lens.along(press, position, direction);
  dragEdit(press, "Resize", (event) => {
    const by = lens.along(event, position, direction) - grabbed;
    return steps(
      isCoarse(event) ? rounded(position.dot(direction), by, event) : inSteps(by, SIZE_METRES),
    );
  });
}

/** Change a thing's "yaw", "pitch" or "roll", which turns it about `axis` through `centre`. */
export function dragRound(press, thing, angle, centre, axis) {
  const lens = new Lens();
  const spoke = (event) => lens.onPlane(event, centre, axis)?.sub(centre);
  const grabbed = spoke(press);
  const before = writtenAngles(thing);
  let degrees = 0;
  dragEdit(press, `Turn ${thing.label}`, (event) => {
    const now = grabbed && spoke(event);
    if (!now) return null;
    const radians = Math.atan2(grabbed.clone().cross(now).dot(axis), grabbed.dot(now));
    degrees = unwrapped(THREE.MathUtils.radToDeg(radians), degrees);
    const turned = inSteps(
      before[angle] + degrees,
      isCoarse(event) ? COARSE_DEGREES : FINE_DEGREES,
    );
    return poseSteps(thing, "orientation", typedAngles({ ...before, [angle]: turned }));
  });
}
