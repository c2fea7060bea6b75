// Files that are dropped on the page, or picked in its list, and what is made of them.

import { ref } from "../libraries/vue.js";
import { vector } from "../model/axes.js";
import { SOURCE_HEIGHT_METRES, aheadOfListener, floorHeight } from "../model/commands.js";
import { addMeshObstacle, addMeshRoom, addSource } from "../model/commands.js";
import { edit } from "../model/editing.js";
import { ask, tell } from "../model/link.js";
import { activeThing } from "../model/selection.js";
import { report, say, state } from "../model/state.js";
import { isRecord, remove, set } from "../model/steps.js";
import { floorPoint } from "../view/tools.js";
import { askUser, isDialogOpen } from "../widgets/dialogs.js";
import { FILE_DRAG } from "../widgets/file_list.js";
import { browse, upload } from "../widgets/uploading.js";

const APART_METRES = 0.7; // Between the sources of files that come together.

/** Whether files from outside are being held over the page. */
export const isHovering = ref(false);

const stemOf = (name) =>
  name
    .split("/")
    .at(-1)
    .replace(/\.[^.]+$/, "");

/** What a file can be, as pairs of a label and an action, the likeliest first. */
function usesOf(file, { kind, use }, foot) {
  const thing = activeThing.value;
  const raised = foot ? foot.clone().setZ(foot.z + SOURCE_HEIGHT_METRES) : aheadOfListener();
  const ground = foot ?? aheadOfListener().setZ(floorHeight());
  const shape = { type: "mesh", file };
  const given = (records, what, steps) =>
    records.includes(thing.record) && [
      `The ${what} of ${thing.label}`,
      () => edit(`Set ${what}`, steps),
    ];
  const key = (name, value) => [set([...thing.address, name], value)];
  const reverb = isRecord(thing.item.reverb)
    ? [remove([...thing.address, "reverb", "rt60"])]
    : key("reverb", {});
  const response = given(["Room"], "response", [
    ...reverb,
    set([...thing.address, "reverb", "response"], file),
  ]);
  const uses = {
    audio: [
      ["A new source", () => addSource(raised, { audio: file }, stemOf(file))],
      given(["Source"], "audio", key("audio", file)),
      response,
    ],
    mesh: [
      given(["Source", "Obstacle"], "shape", key("shape", shape)),
      ["A new source", () => addSource(ground, { shape }, stemOf(file))],
      ["An obstacle", () => addMeshObstacle(file, stemOf(file), ground)],
      ["A room", () => addMeshRoom(file, stemOf(file))],
    ],
    sofa: {
      head: [
        [
          "The head to listen through",
          async () =>
            (await tell("choose", { hrtf: file })) && say("note", `Listening through "${file}".`),
        ],
      ],
      directivity: [given(["Source"], "directivity", key("directivity", { file }))],
      room: [response],
    }[use],
    table: [given(["Listener", "Source", "Obstacle"], "path", key("path", file))],
  };
  return uses[kind].filter(Boolean);
}

const OWNERS = { directivity: "a source", room: "a room", table: "the listener or a source" };

/** `foot` is the place on the floor where it was dropped. With `isHasty`, audio is a source unasked. */
export async function useFile(name, foot = null, isHasty = false) {
  try {
    const about = await ask("file", { name });
    const uses = usesOf(name, about, foot);
    if (!uses.length)
      return say(
        "note",
        `Select ${OWNERS[about.use ?? about.kind]}, then click on "${name}" under Files.`,
      );
    if (isHasty && about.kind === "audio") return uses[0][1]();
    const answers = uses.map(([label, action]) => [action, label]);
    await (
      await askUser(`Use ${name}`, "What is it to be?", answers)
    )?.();
  } catch (error) {
    report(error);
  }
}

/** All are copied first, since a glTF file may need another. */
async function takeFiles(files, foot) {
  const names = [];
  for (const file of files) names.push(await upload(file));
  const usable = names.filter((name) => name && !name.toLowerCase().endsWith(".bin"));
  for (const [index, name] of usable.entries()) {
    const base = index ? (foot ?? aheadOfListener().setZ(floorHeight())) : foot;
    await useFile(name, base?.clone().add(vector(0, index * APART_METRES, 0)), true);
  }
}

export async function bringFiles() {
  await takeFiles(await browse(true), null);
}

export function takeDrops() {
  const isOurs = ({ dataTransfer }) =>
    ["Files", FILE_DRAG].some((type) => dataTransfer.types.includes(type));
  addEventListener("dragover", (event) => {
    if (!isOurs(event)) return;
    event.preventDefault();
    isHovering.value = event.dataTransfer.types.includes("Files");
  });
  addEventListener("dragleave", (event) => (isHovering.value &&= event.relatedTarget !== null));
  addEventListener("drop", (event) => {
    if (!isOurs(event)) return;
    event.preventDefault();
    isHovering.value = false;
    if (!state.document || isDialogOpen())
      return say("note", "Drop files on an open scene, with no dialog in the way.");
    const foot =
      event.target.closest?.(".view") && state.camera !== "eyes" ? floorPoint(event) : null;
    const listed = event.dataTransfer.getData(FILE_DRAG);
    if (listed) useFile(listed, foot, true);
    else takeFiles([...event.dataTransfer.files], foot);
  });
}
