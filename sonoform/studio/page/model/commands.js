// Adding, copying and removing things.

import { THREE } from "../libraries/three.js";
import { fromMetres, sizeToTyped, tidy, toMetres, toTyped, vector } from "./axes.js";
import { edit } from "./editing.js";
import { moveSteps, newKeyframeSteps, removalSteps } from "./keying.js";
import { inWorld, isTracked, roomBox, worldPose } from "./poses.js";
import { select, selectedThings } from "./selection.js";
import { say, state } from "./state.js";
import { add, applied, remove, set, valueAt } from "./steps.js";
import { canHavePath, isPlaced, ofRecord, parentOf, things } from "./things.js";

export const ROOM_METRES = vector(6, 5, 3);
export const DOOR_METRES = [0.9, 2.1];
export const OBSTACLE_METRES = vector(0.4, 2, 2);
export const SOURCE_HEIGHT_METRES = 1.5;

const AHEAD_METRES = 2;
const COPY_STEP = vector(0, 1, 0);
const BETWEEN_DOORS_METRES = 0.3;
const NEW_GROUND = 0.3;
export const FEWEST_POINTS = { line: 2, polygon: 3 };

function freeName(data, list, wanted) {
  const taken = new Set(["listener", ...(data[list] ?? []).map((item, n) => item.name ?? `${n}`)]);
  const stem = wanted.replace(/\s+\d+$/, "");
  let name = wanted;
  for (let number = 2; taken.has(name); number++) name = `${stem} ${number}`;
  return name;
}

/** Add an item under a free name, after some other steps, and select it. */
function addTo(list, name, item, steps = []) {
  const before = applied(state.settled, steps);
  const named = { name: freeName(before, list, name), ...item };
  edit(`Add ${named.name}`, [...steps, add([list], named)]);
  select(`${list}/${before[list]?.length ?? 0}`);
}

/** The height on which things are drawn. */
export function floorHeight() {
  const { ground } = state.data;
  if (ground != null) return toMetres(ground.height ?? 0);
  const floors = ofRecord("Room").map((room) => roomBox(room).min.z);
  return Number.isFinite(Math.min(...floors)) ? Math.min(...floors) : 0;
}

/** A place in front of the listener, and if it is in a room, in that room. */
export function aheadOfListener() {
  const pose = worldPose(things.value.get("listener"));
  const ahead = inWorld(pose, vector(AHEAD_METRES, 0, 0));
  const room = ofRecord("Room")
    .map(roomBox)
    .find((box) => box.containsPoint(pose.position));
  room?.expandByScalar(-0.2).clampPoint(ahead, ahead);
  return vector(...ahead.toArray().map((part) => tidy(part, 2)));
}

export function addSource(place = aheadOfListener(), keys = {}, name = "source") {
  const audio = { signal: "plucked_notes" };
  addTo("sources", name, { audio, position: toTyped(place), ...keys });
}

/** A source whose shape is a "line" or a "polygon" through points in the world. */
export function addOutline(type, points) {
  const centre = new THREE.Box3().setFromPoints(points).getCenter(vector());
  const shape = { type, points: points.map((point) => toTyped(point.clone().sub(centre))) };
  addSource(centre, { audio: { signal: type === "line" ? "water" : "rain" }, shape }, type);
}

/** The scene's `room` becomes the first of its `rooms`. */
function roomsAsList() {
  const { room } = state.settled;
  return room ? [remove(["room"]), add(["rooms"], room)] : [];
}

/** With no ground and no opening, nothing may stand outside the rooms. */
function groundFor(box) {
  const { ground, openings } = state.settled;
  if (ground != null || openings?.length || ofRecord("Room").length) return [];
  const places = ofRecord("Listener", "Source")
    .filter(isPlaced)
    .map((one) => worldPose(one).position);
  if (box && places.every((place) => box.containsPoint(place))) return [];
  const height = fromMetres(Math.min(box?.min.z ?? 0, ...places.map((place) => place.z)));
  say("note", "A ground was added too, so that things may stand outside the room.");
  return [set(["ground"], height ? { material: NEW_GROUND, height } : NEW_GROUND)];
}

export function boxKeys(box) {
  const [low, high] = [box.min, box.max].map(toTyped);
  const corner = low.map((part, axis) => Math.min(part, high[axis]));
  return { size: sizeToTyped(box.getSize(vector())), corner };
}

function standingAt(place, size) {
  const centre = place.clone().setZ(floorHeight() + size.z / 2);
  return new THREE.Box3().setFromCenterAndSize(centre, size);
}

/** By default round the listener, or beside the rooms that there are. */
export function addRoom(box = nextRoomBox()) {
  addTo("rooms", "room", boxKeys(box), [...groundFor(box), ...roomsAsList()]);
}

function nextRoomBox() {
  const others = ofRecord("Room").reduce((all, room) => all.union(roomBox(room)), new THREE.Box3());
  if (others.isEmpty()) return standingAt(aheadOfListener().round(), ROOM_METRES);
  const corner = vector(others.max.x, others.min.y, others.min.z);
  return new THREE.Box3(corner, corner.clone().add(ROOM_METRES));
}

/** In the long form, so that the inspector shows at once which of its axes is up. */
export function addMeshRoom(file, name) {
  addTo("rooms", name, { mesh: { file } }, [...groundFor(null), ...roomsAsList()]);
}

/** `foot` is the middle of its sill. By default that is in the far wall of the first room. */
export function addOpening(foot = nextDoorFoot(), yaw = 0) {
  const position = toTyped(foot.clone().setZ(foot.z + DOOR_METRES[1] / 2));
  const turn = yaw ? { orientation: { yaw: tidy(yaw, 2) } } : {};
  addTo("openings", "door", { position, ...turn, size: DOOR_METRES.map(fromMetres) });
}

function nextDoorFoot() {
  const box = ofRecord("Room")
    .map(roomBox)
    .find((one) => !one.isEmpty());
  if (!box) return aheadOfListener().setZ(floorHeight());
  return vector(box.max.x, (box.min.y + box.max.y) / 2, box.min.z);
}

export function addObstacle(box = standingAt(aheadOfListener(), OBSTACLE_METRES)) {
  const shape = { type: "box", size: sizeToTyped(box.getSize(vector())) };
  addTo("obstacles", "obstacle", { shape, position: toTyped(box.getCenter(vector())) });
}

export function addMeshObstacle(file, name, place) {
  addTo("obstacles", name, { shape: { type: "mesh", file }, position: toTyped(place) });
}

export const isRemovable = (thing) => !["Scene", "Listener"].includes(thing.record);

const titled = (verb, some) =>
  `${verb} ${some.length === 1 ? some[0].label : `${some.length} things`}`;

/** A step to the left. A lone door goes along its wall, and a lone room against the first. */
function copyStep(thing, isAlone) {
  if (isAlone && thing.record === "Room") return vector(0, roomBox(thing).getSize(vector()).y, 0);
  if (isAlone && thing.record === "Opening") {
    const metres = toMetres(thing.item.size[0]) + BETWEEN_DOORS_METRES;
    return vector(0, metres, 0).applyQuaternion(worldPose(thing).rotation);
  }
  return COPY_STEP;
}

/** A child that is copied with its parent becomes the child of the copy. */
export function duplicateSelection() {
  const originals = selectedThings.value.filter(isRemovable);
  if (!originals.length) return;
  const first = originals.some((thing) => thing.id === "room") ? roomsAsList() : [];
  let data = applied(state.settled, first);
  const copies = new Map();
  for (const thing of originals) {
    const list = thing.id === "room" ? "rooms" : thing.address[0];
    const isCarried = originals.includes(parentOf(thing));
    const move = isCarried ? [] : moveSteps(thing, copyStep(thing, originals.length === 1), true);
    const name = freeName(data, list, thing.label);
    const item = Object.assign({ name }, valueAt(applied(state.settled, move), thing.address), {
      name,
    });
    data = applied(data, [add([list], item)]);
    copies.set(thing, { list, item, id: `${list}/${data[list].length - 1}` });
  }
  const additions = [...copies].map(([thing, { list, item }]) => {
    const parent = copies.get(parentOf(thing))?.item.name;
    return add([list], parent ? { ...item, parent } : item);
  });
  edit(titled("Duplicate", originals), [...first, ...additions]);
  select(...[...copies.values()].map(({ id }) => id));
}

/** The selected keyframes if there are any; or else the selected point; or else the things. */
export function deleteSelection() {
  if (state.keyframes.length) return edit("Delete keyframes", removalSteps(state.keyframes));
  if (state.handle) return deletePoint(state.handle);
  deleteThings();
}

export function deleteThings() {
  const doomed = selectedThings.value.filter(isRemovable);
  if (!doomed.length) return;
  const lastFirst = doomed.toSorted(
    (one, other) => (other.address[1] ?? 0) - (one.address[1] ?? 0),
  );
  select();
  edit(
    titled("Delete", doomed),
    lastFirst.map((thing) => remove(thing.address)),
  );
}

function deletePoint(address) {
  const { type, points } = valueAt(state.settled, address.slice(0, -2));
  if (address.at(-2) !== "points") return say("note", "Each channel keeps its anchor.");
  if (points.length <= FEWEST_POINTS[type]) {
    return say("note", `A ${type} needs ${FEWEST_POINTS[type]} points.`);
  }
  state.handle = null;
  edit("Delete point", [remove(address)]);
}

/** The list in which a thing's main keyframes are, if it can have any. */
export function mainListOf(thing) {
  if (thing.record === "Opening") return [...thing.address, "open"];
  return canHavePath(thing) && !isTracked(thing) ? [...thing.address, "path"] : null;
}

/** Key the pose of each selected thing at the playhead, or how far a door is open. */
export function keySelection() {
  if (state.walked) select("listener"); // It is what has been moved.
  const lists = selectedThings.value.map(mainListOf).filter(Boolean);
  if (!lists.length) {
    return say("note", "Select the listener, a source, an obstacle or a door first.");
  }
  edit(
    "Add keyframe",
    lists.flatMap((list) => newKeyframeSteps(list, state.time, 1)),
  );
}

export function toggleMute(thing) {
  const isMuted = thing.item.mute;
  const chosen = state.selection.includes(thing.id) ? selectedThings.value : [thing];
  const sources = chosen.filter((one) => one.record === "Source");
  const keys = sources.map((one) => [...one.address, "mute"]);
  edit(
    titled(isMuted ? "Unmute" : "Mute", sources),
    keys.map((at) => (isMuted ? remove(at) : set(at, true))),
  );
}
