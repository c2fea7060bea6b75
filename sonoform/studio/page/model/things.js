// What can be selected: the scene itself, the listener, and each source, room, opening and obstacle.

import { computed } from "../libraries/vue.js";
import { state } from "./state.js";
import { LISTS, valueAt } from "./steps.js";

const RECORDS = { sources: "Source", rooms: "Room", openings: "Opening", obstacles: "Obstacle" };
const SOURCE_COLOURS = [
  ...["#5aa9ff", "#ff9f45", "#45d19a", "#f472a8", "#b08cff"],
  ...["#e6c84a", "#3fd0e0", "#ff7b6e", "#a3d14f", "#d0a17c"],
];
const COLOURS = {
  Scene: "#aab2c0",
  Listener: "#f2f4f8",
  Room: "#93a1b8",
  Opening: "#7fd6a4",
  Obstacle: "#b9a58c",
};

function thingAt(data, address, record) {
  const item = valueAt(data, address) ?? {};
  const index = address[1];
  const isOne = index === undefined;
  return {
    id: address.join("/") || "scene",
    address,
    record,
    item,
    name: item.name ?? (isOne ? null : String(index)), // As the engine knows it.
    label: item.name ?? (isOne ? record : `${record.toLowerCase()} ${index}`),
    colour: COLOURS[record] ?? SOURCE_COLOURS[index % SOURCE_COLOURS.length],
  };
}

/** By id, in the order of the outline. */
export function thingsOf(data) {
  if (!data) return new Map();
  const all = [thingAt(data, [], "Scene"), thingAt(data, ["listener"], "Listener")];
  for (const list of LISTS) {
    if (list === "rooms" && data.room) all.push(thingAt(data, ["room"], "Room"));
    data[list]?.forEach((_, index) => all.push(thingAt(data, [list, index], RECORDS[list])));
  }
  return new Map(all.map((thing) => [thing.id, thing]));
}

export const things = computed(() => thingsOf(state.data));

/** The same without the drag in hand, which is what new steps start from. */
export const settledThings = computed(() => thingsOf(state.settled));

const sourcesByName = computed(() => new Map(ofRecord("Source").map((one) => [one.name, one])));

export function ofRecord(...records) {
  return [...things.value.values()].filter((thing) => records.includes(thing.record));
}

export function parentOf(thing) {
  const { parent } = thing.item;
  return parent === "listener" ? things.value.get("listener") : sourcesByName.value.get(parent);
}

export const canHavePath = (thing) => ["Listener", "Source", "Obstacle"].includes(thing.record);

/** The thing that an address lies in. */
export function idAt(address) {
  if (LISTS.includes(address[0]) && address.length > 1) return `${address[0]}/${address[1]}`;
  return ["listener", "room"].includes(address[0]) ? address[0] : "scene";
}

/** What the server has worked out for a thing. It is empty until the server has heard of it. */
export function factsOf(thing) {
  const { data, things: facts } = state.document;
  const [list, index] = thing.address;
  if (index === undefined || data[list]?.length === state.data[list]?.length) {
    return facts[thing.id] ?? {};
  }
  const known = data[list]?.findIndex((item) => item.name && item.name === thing.item.name);
  return facts[`${list}/${known}`] ?? {};
}

/** Whether it has a place in the view. A bed and plain music do not. */
export const isPlaced = (thing) => factsOf(thing).placed !== false;

export function matchesSearch(thing) {
  const { audio } = thing.item;
  const text = `${thing.label} ${audio?.signal ?? audio?.file ?? audio?.input ?? audio ?? ""}`;
  const words = state.search.toLowerCase().split(/\s+/);
  return words.every((word) => text.toLowerCase().includes(word));
}
