// What can be made of a file in the scene's folder. A use is a pair of an action and its label.

import { SOURCE_HEIGHT_METRES, aheadOfListener, floorHeight } from "../model/commands.js";
import { addMeshObstacle, addMeshRoom, addSource } from "../model/commands.js";
import { edit } from "../model/editing.js";
import { ask, tell } from "../model/link.js";
import { activeThing } from "../model/selection.js";
import { report, say } from "../model/state.js";
import { isRecord, remove, set } from "../model/steps.js";
import { askUser } from "../widgets/dialogs.js";

const OWNERS = { directivity: "a source", room: "a room", table: "the listener or a source" };

function stemOf(name) {
  const last = name.split("/").at(-1);
  return last.replace(/\.[^.]+$/, "");
}

/** As a key of the selected thing, if that is one of these records. */
function asKey(records, key, value) {
  const { record, address, label } = activeThing.value;
  if (!records.includes(record)) return [];
  return [[() => edit(`Set ${key}`, [set([...address, key], value)]), `The ${key} of ${label}`]];
}

function asResponse(file) {
  const { record, address, label, item } = activeThing.value;
  if (record !== "Room") return [];
  const reverb = [...address, "reverb"];
  const steps = isRecord(item.reverb)
    ? [remove([...reverb, "rt60"]), set([...reverb, "response"], file)]
    : [set(reverb, { response: file })];
  return [[() => edit("Set response", steps), `The response of ${label}`]];
}

function audioUses(file, foot) {
  const place = foot ? foot.clone().setZ(foot.z + SOURCE_HEIGHT_METRES) : aheadOfListener();
  return [
    [() => addSource(place, { audio: file }, stemOf(file)), "A new source"],
    ...asKey(["Source"], "audio", file),
    ...asResponse(file),
  ];
}

function meshUses(file, foot) {
  const place = foot ?? aheadOfListener().setZ(floorHeight());
  const shape = { type: "mesh", file };
  return [
    ...asKey(["Source", "Obstacle"], "shape", shape),
    [() => addSource(place, { shape }, stemOf(file)), "A new source"],
    [() => addMeshObstacle(file, stemOf(file), place), "An obstacle"],
    [() => addMeshRoom(file, stemOf(file)), "A room"],
  ];
}

/** By the kind of a file, or what a SOFA file holds: its uses, the likeliest first. */
const USES = {
  audio: audioUses,
  mesh: meshUses,
  table: (file) => asKey(["Listener", "Source", "Obstacle"], "path", file),
  head: (file) => [[() => tell("choose", { hrtf: file }), "The head to listen through"]],
  directivity: (file) => asKey(["Source"], "directivity", { file }),
  room: asResponse,
};

/** `foot` is the place on the floor where it was dropped. With `isHasty`, audio is a source unasked. */
export async function useFile(name, foot = null, isHasty = false) {
  try {
    const about = await ask("file", { name });
    const kind = about.kind === "sofa" ? about.use : about.kind;
    const uses = USES[kind](name, foot);
    if (!uses.length) {
      return say("note", `Select ${OWNERS[kind]}, then click on "${name}" under Files.`);
    }
    const [[likeliest]] = uses;
    const isPlain = isHasty && kind === "audio";
    const action = isPlain ? likeliest : await askUser(`Use ${name}`, "What is it to be?", uses);
    await action?.();
  } catch (error) {
    report(error);
  }
}
