// Finding the wall that a door is to be put in.

import { THREE } from "../libraries/three.js";
import { tidy, vector } from "../model/axes.js";
import { blob } from "../model/blobs.js";
import { factsOf, ofRecord } from "../model/things.js";

const UPRIGHT = 0.2; // The most that a wall's normal may point up or down.
const ALONG_METRES = 0.1; // A door goes to a multiple of this along its wall.
const SAME_WALL_METRES = 0.03;

/** The upright triangles of a mesh, seen from above: each a line, at the height of its foot. */
function wallsOf(mesh) {
  mesh.walls ??= Array.from({ length: mesh.triangles.length / 9 }, (_, index) => {
    const corners = [0, 3, 6].map((offset) =>
      vector().fromArray(mesh.triangles, 9 * index + offset),
    );
    const normal = new THREE.Triangle(...corners).getNormal(vector());
    if (!normal.lengthSq() || Math.abs(normal.z) > UPRIGHT) return null;
    const foot = Math.min(...corners.map(({ z }) => z));
    const head = Math.max(...corners.map(({ z }) => z));
    const across = vector(-normal.y, normal.x, 0).normalize();
    corners.sort((one, other) => one.dot(across) - other.dot(across));
    return { line: new THREE.Line3(corners[0].setZ(0), corners[2].setZ(0)), across, foot, head };
  }).filter(Boolean);
  return mesh.walls;
}

/** The foot and the yaw of a door in the wall that is nearest to a point, if one is within reach. */
export function doorNear(point, reachMetres) {
  const level = point.clone().setZ(0);
  let best = null;
  for (const room of ofRecord("Room")) {
    const mesh = blob(factsOf(room).mesh);
    for (const wall of mesh ? wallsOf(mesh) : []) {
      if (point.z < wall.foot - reachMetres || point.z > wall.head + reachMetres) continue;
      const place = wall.line.closestPointToPoint(level, true, vector());
      // Of the pieces of one wall, the lowest gives the floor.
      const rank = place.distanceTo(level) + SAME_WALL_METRES * wall.foot;
      if (place.distanceTo(level) < reachMetres && rank < (best?.rank ?? Infinity)) {
        best = { wall, place, rank };
      }
    }
  }
  if (!best) return null;
  const { wall, place } = best;
  const along = place.dot(wall.across);
  place.addScaledVector(wall.across, Math.round(along / ALONG_METRES) * ALONG_METRES - along);
  const degrees = Math.round(THREE.MathUtils.radToDeg(Math.atan2(wall.across.y, wall.across.x)));
  const foot = vector(
    ...place
      .setZ(wall.foot)
      .toArray()
      .map((part) => tidy(part, 3)),
  );
  return { foot, across: wall.across, yaw: (degrees + 270) % 180 };
}
