// What is drawn over the surfaces: ways, doors, the paths of sound, marks, the globe and names.

import { THREE } from "../libraries/three.js";
import { vector } from "../model/axes.js";
import { floorHeight } from "../model/commands.js";
import { valueWhen } from "../model/curves.js";
import { inWorld, now, roomBox, worldPose } from "../model/poses.js";
import { activeThing, isSelected } from "../model/selection.js";
import { state } from "../model/state.js";
import { isPlaced, matchesSearch, ofRecord, things } from "../model/things.js";
import { cornersOf, edgesOf, pointsOf, wayOf } from "./outlines.js";

const SELECTED = "#ffb347";
const MUTED = "#6b7280";
const FAINT = "#8d96a6";
const LEAF = "#c08a52";
const GLOBE_PIXELS = 42;
const NOSE_PIXELS = 22;
const CROWD = 24; // With more bodies than this, only the selected have plumb lines.
const MOST_NAMES = 30;
const MOST_PATHS = 16;
const PATH_RANGE_DB = 40;

const colourOf = (thing) => (thing.item.mute ? MUTED : thing.colour);

/** Those with a mark in the view. */
export function markedThings() {
  const records = state.camera === "eyes" ? [] : ["Listener"];
  return ofRecord("Source", ...records).filter(isPlaced);
}

export function drawOverlay(pen) {
  ofRecord("Room")
    .filter(isSelected)
    .forEach((room) => drawRoom(pen, room));
  ofRecord("Opening").forEach((opening) => drawOpening(pen, opening));
  const movers = ofRecord("Listener", "Source", "Obstacle").filter(isPlaced);
  withWays(movers).forEach((thing) => drawWay(pen, thing));
  movers.forEach((thing) => drawOutline(pen, thing));
  if (state.showsPaths) drawSoundPaths(pen);
  if (state.showsGlobe) drawGlobe(pen);
  const marked = markedThings();
  marked.forEach((thing) => drawMark(pen, thing, marked.length > CROWD));
  drawNames(pen, marked);
}

function drawRoom(pen, room) {
  const box = roomBox(room);
  if (box.isEmpty()) return;
  for (const edge of edgesOf(box)) pen.line(edge, SELECTED, { alpha: room.item.size ? 0.9 : 0.35 });
}

function drawOpening(pen, opening) {
  const corners = cornersOf(opening);
  const shut = 1 - valueWhen(opening.item.open ?? 1, now);
  const width = state.camera === "top" ? 5 : 2;
  pen.fill(corners, opening.colour, 0.1);
  pen.line([...corners, corners[0]], isSelected(opening) ? SELECTED : opening.colour, { width });
  if (!shut) return;
  const leaf = cornersOf(opening, shut);
  pen.fill(leaf, LEAF, 0.65);
  pen.line([...leaf, leaf[0]], LEAF, { width: width - 1 });
}

function alphaOf(thing) {
  if (isSelected(thing)) return 0.95;
  return matchesSearch(thing) ? 0.5 : 0.1;
}

/** A crowd's ways would hide all else. Then only some are drawn: the found, or else the selected. */
function withWays(movers) {
  const all = movers.filter((thing) => thing.item.path);
  const isChosen = (thing) => isSelected(thing) || thing.id === "listener";
  const found = all.filter((thing) => isChosen(thing) || matchesSearch(thing));
  const fewEnough = [all, found, all.filter(isChosen)].find((some) => some.length <= CROWD);
  return fewEnough ?? all.filter((thing) => thing === activeThing.value || thing.id === "listener");
}

function drawWay(pen, thing) {
  const dashes = isSelected(thing) ? [] : [2, 5];
  pen.line(wayOf(thing), colourOf(thing), { alpha: alphaOf(thing), dashes });
}

function drawOutline(pen, thing) {
  const isLine = thing.item.shape?.type === "line";
  if (!isLine && !isSelected(thing)) return;
  const style = { width: isLine ? 3.5 : 1.5, alpha: Math.min(alphaOf(thing) + 0.25, 1) };
  pen.line(pointsOf(thing), colourOf(thing), style);
}

function drawSoundPaths(pen) {
  const thing = activeThing.value;
  if (state.acoustics?.source !== thing.id) return;
  const paths = state.acoustics.paths.filter((path) => path.corners.length).slice(0, MOST_PATHS);
  for (const { kind, corners, level_db } of paths) {
    const strength = Math.max(1 - (paths[0].level_db - level_db) / PATH_RANGE_DB, 0.1);
    const points = corners.map((corner) => vector(...corner));
    const style =
      kind === "reflected"
        ? { width: 1, alpha: 0.15 + 0.5 * strength, dashes: [5, 4] }
        : { width: 1 + 1.5 * strength };
    pen.line(points, thing.colour, style);
    pen.dots(points.slice(1, -1), thing.colour, 2, { alpha: style.alpha });
  }
}

/** Through the listener's eyes, the footprints lie over what they come from. */
function drawGlobe(pen) {
  const head = worldPose(things.value.get("listener"));
  const isInside = state.camera === "eyes";
  const radius = isInside ? 1 : GLOBE_PIXELS * pen.lens.metresPerPixel(head.position);
  const onGlobe = (direction) => inWorld(head, direction.multiplyScalar(radius));
  const circle = new THREE.EllipseCurve().getPoints(48);
  const rings = [
    ({ x, y }) => vector(x, y, 0),
    ({ x, y }) => vector(x, 0, y),
    ({ x, y }) => vector(0, x, y),
  ];
  for (const ring of isInside ? [] : rings) {
    pen.line(circle.map(ring).map(onGlobe), FAINT, { width: 1, alpha: 0.45 });
  }
  for (const [id, rays] of Object.entries(state.footprints)) {
    const source = things.value.get(id);
    if (!source) continue;
    const points = Array.from({ length: rays.length / 3 }, (_, n) =>
      onGlobe(vector().fromArray(rays, 3 * n)),
    );
    pen.dots(points, source.colour, points.length > 1 ? 1.1 : 2.5, { alpha: 0.8 });
  }
}

function drawMark(pen, thing, isCrowded) {
  const pose = worldPose(thing);
  const { position } = pose;
  const colour = colourOf(thing);
  const alpha = matchesSearch(thing) || thing.id === "listener" ? 1 : 0.2;
  if (isSelected(thing) || !isCrowded) {
    const foot = position.clone().setZ(floorHeight());
    pen.line([position, foot], colour, { width: 1, alpha: 0.3 * alpha });
    pen.dots([foot], colour, 1.5, { alpha: 0.5 * alpha });
  }
  if (thing.id === "listener" || (thing.item.directivity ?? "omni") !== "omni") {
    const length = NOSE_PIXELS * pen.lens.metresPerPixel(position);
    const nose = [vector(0.1, 0.3, 0), vector(1, 0, 0), vector(0.1, -0.3, 0)];
    pen.fill(
      nose.map((corner) => inWorld(pose, corner.multiplyScalar(length))),
      colour,
      0.85 * alpha,
    );
  }
  const sourceRadius = isCrowded ? 4 : 5.5;
  const radius = thing.id === "listener" ? 6.5 : sourceRadius;
  pen.dots([position], colour, radius, { alpha, rim: isSelected(thing) ? SELECTED : "#1b1e24" });
}

/** The selected first, so that theirs are never crowded out. */
function drawNames(pen, marked) {
  const found = marked.filter((thing) => matchesSearch(thing) && !isSelected(thing));
  const others =
    found.length > MOST_NAMES ? found.filter((thing) => thing.id === "listener") : found;
  for (const thing of [...marked.filter(isSelected), ...others]) {
    pen.label(worldPose(thing).position, thing.label, isSelected(thing) ? SELECTED : "#d5dae3");
  }
  for (const room of state.camera === "eyes" ? [] : ofRecord("Room")) {
    const box = roomBox(room);
    if (!box.isEmpty()) pen.label(box.getCenter(vector()).setZ(box.min.z), room.label, FAINT, 4);
  }
}
