// A slot is one value in the inspector, and the way to change it.
//
//   address   where it is in the scene's data
//   value     what to show: the key's own, its default, or that of its keyframes at the playhead
//   isSet     whether the file has it
//   isPlain   whether the file has it just as it is shown, so that a part can be set alone
//   steps     from a new value to the steps of an edit
//   clearing  the steps that take it out of the file
//   peers     the same slot of the other selected things, which change with it
//   name      for labels and for the list of undos

import { tidy } from "../model/axes.js";
import { valueWhen } from "../model/curves.js";
import { edit } from "../model/editing.js";
import { retimeSteps, valueSteps } from "../model/keying.js";
import { now } from "../model/poses.js";
import { isKeyed, isRecord, isSame, remove, set } from "../model/steps.js";

const named = (slot, name) => (slot.name ? `${slot.name} ${name}` : name);

export function slotOfThing(thing) {
  const { address, item } = thing;
  return {
    address,
    value: item,
    isSet: true,
    isPlain: true,
    name: "",
    peers: [],
    steps: (value) => [set(address, value)],
  };
}

/** An item of a list, or a value in an object. `usual` is shown if it is absent. */
export function partOf(slot, part, name, usual) {
  const address = [...slot.address, part];
  const own = slot.value?.[part];
  const whole = (value) =>
    Array.isArray(slot.value) ? slot.value.with(part, value) : { ...slot.value, [part]: value };
  const without = () =>
    Array.isArray(slot.value)
      ? slot.value.toSpliced(part, 1)
      : Object.fromEntries(Object.entries(slot.value ?? {}).filter(([key]) => key !== part));
  return {
    address,
    name: named(slot, name),
    value: own === undefined ? usual : own,
    isSet: own !== undefined && slot.isSet,
    isPlain: own !== undefined && slot.isPlain,
    peers: slot.peers.map((peer) => partOf(peer, part, name, usual)),
    steps: (value) => (slot.isPlain ? [set(address, value)] : slot.steps(whole(value))),
    clearing: () => (slot.isPlain ? [remove(address)] : slot.steps(without())),
  };
}

/** A key of a record. Setting it takes away the keys that cannot stand beside it. */
export function fieldOf(slot, field) {
  const part = partOf(slot, field.key, field.label, field.default);
  const rivals = field.excludes.map((key) => remove([...slot.address, key]));
  if (field.key === "time" && slot.isPlain) {
    const chosen = [{ list: slot.address.slice(0, -1), time: part.value }];
    return { ...part, steps: (time) => retimeSteps(chosen, time - part.value) };
  }
  return {
    ...part,
    peers: slot.peers.map((peer) => fieldOf(peer, field)),
    steps: (value) => [...(value === null ? [] : rivals), ...part.steps(value)],
  };
}

/** What keyframes have at the playhead. Setting it makes a keyframe there. */
export function atPlayhead(slot) {
  const peers = slot.peers.map(atPlayhead);
  if (!isKeyed(slot.value)) return { ...slot, peers };
  const value = valueWhen(slot.value, now);
  return {
    ...slot,
    peers,
    value: isRecord(value) ? value : rounded(value),
    isPlain: false,
    steps: (changed) => valueSteps(slot.address, changed),
  };
}

export const rounded = (value) => (Array.isArray(value) ? value.map(rounded) : tidy(value));

export const withPeers = (slot, isKept) => ({ ...slot, peers: slot.peers.filter(isKept) });

export const alone = (slot) => ({ ...slot, peers: [] });

/** Whether the selected things differ in it. */
export const isMixed = (slot) => slot.peers.some((peer) => !isSame(peer.value, slot.value));

/** Those that give a value to it and to its peers. */
export const stepsOf = (slot, value) => [slot, ...slot.peers].flatMap((one) => one.steps(value));

export function write(slot, value, gesture = null) {
  edit(`Set ${slot.name.toLowerCase()}`, stepsOf(slot, value), gesture);
}

export function clear(slot) {
  const steps = [slot, ...slot.peers].flatMap((one) => one.clearing());
  edit(`Reset ${slot.name.toLowerCase()}`, steps);
}
