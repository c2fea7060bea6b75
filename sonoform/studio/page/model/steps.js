// The steps of an edit, as studio/edits.py takes them.
//
// In the page an address is keys and indices, such as ["sources", 2, "gain_db"]. On its way to
// the server each index becomes a name or a time, which another tab's edits do not shift.

export const LISTS = ["sources", "rooms", "openings", "obstacles"];

export const set = (at, value) => ({ op: "set", at, value });
export const remove = (at) => ({ op: "remove", at });
export const add = (at, value, index) => ({ op: "add", at, value, index });
export const key = (at, keyframe) => ({ op: "key", at, value: keyframe });

export const isRecord = (value) =>
  value !== null && typeof value === "object" && !Array.isArray(value);
export const isKeyed = (value) => Array.isArray(value) && typeof value[0]?.time === "number";
export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

export function valueAt(data, address) {
  return address.reduce((holder, part) => holder?.[part], data);
}

/** The steps with names and times for indices. Each is read as those before it leave the data. */
export function portable(data, steps) {
  return steps.map((step) => {
    const at = step.at.map((part, depth) =>
      typeof part === "number"
        ? selector(valueAt(data, step.at.slice(0, depth)), part, depth)
        : part,
    );
    data = taken(data, step, step.at);
    return { ...step, at };
  });
}

function selector(list, index, depth) {
  const item = list[index];
  if (isKeyed(list)) return { time: item.time };
  if (depth > 1) return index;
  const isUnique = item.name && list.filter((other) => other.name === item.name).length === 1;
  return isUnique ? { name: item.name } : { index, count: list.length, like: item };
}

/** New data that shares all that the steps leave alone. It throws if one finds nothing. */
export function applied(data, steps) {
  return steps.reduce((before, step) => taken(before, step, step.at), data);
}

function taken(holder, step, [part, ...rest]) {
  const place = placeOf(holder, part);
  const copy = Array.isArray(holder) ? [...holder] : { ...holder };
  if (rest.length) {
    if (step.op === "remove" && holder[place] == null) return holder;
    copy[place] = taken(holder[place] ?? {}, step, rest);
  } else if (step.op === "set") {
    copy[place] = step.value;
  } else if (step.op === "add") {
    const items = Array.isArray(holder[place]) ? holder[place] : [];
    copy[place] = items.toSpliced(step.index ?? items.length, 0, step.value);
  } else if (step.op === "key") {
    copy[place] = keyed(holder[place], step.value);
  } else if (Array.isArray(copy)) {
    copy.splice(place, 1);
  } else {
    delete copy[place];
  }
  return copy;
}

function placeOf(holder, part) {
  if (typeof part === "string" && isRecord(holder)) return part;
  const index = Array.isArray(holder) ? indexOf(holder, part) : -1;
  if (!(index >= 0 && index < holder.length)) throw new RangeError("It is no longer there.");
  return index;
}

function indexOf(list, part) {
  if (!isRecord(part)) return part;
  if ("name" in part) return list.findIndex((item) => item.name === part.name);
  if ("time" in part) return list.findIndex((item) => item.time === part.time);
  if (isSame(list[part.index], part.like)) return part.index;
  const index = list.findIndex((item) => isSame(item, part.like));
  return index < 0 && list.length === part.count ? part.index : index;
}

function keyed(present, keyframe) {
  const keys = isKeyed(present) ? present : [];
  const before = keys.findLastIndex((other) => other.time <= keyframe.time);
  if (keys[before]?.time === keyframe.time) {
    return keys.with(before, { ...keys[before], ...keyframe });
  }
  return keys.toSpliced(before + 1, 0, keyframe);
}
