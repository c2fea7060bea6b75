// Files that are dropped on the page, or brought in through the system's dialog.

import { ref } from "../libraries/vue.js";
import { vector } from "../model/axes.js";
import { aheadOfListener, floorHeight } from "../model/commands.js";
import { say, state } from "../model/state.js";
import { floorPoint } from "../view/tools.js";
import { isDialogOpen } from "../widgets/dialogs.js";
import { FILE_DRAG } from "../widgets/file_list.js";
import { browse, upload } from "../widgets/uploading.js";
import { useFile } from "./file_uses.js";

const APART_METRES = 0.7; // Between the sources of files that come together.

/** Whether files from outside are being held over the page. */
export const isHovering = ref(false);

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

const isFromOutside = (event) => event.dataTransfer.types.includes("Files");
const hasFiles = (event) => isFromOutside(event) || event.dataTransfer.types.includes(FILE_DRAG);

function takeHover(event) {
  if (!hasFiles(event)) return;
  event.preventDefault();
  isHovering.value = isFromOutside(event);
}

function takeLeave(event) {
  if (event.relatedTarget === null) isHovering.value = false;
}

function takeDrop(event) {
  if (!hasFiles(event)) return;
  event.preventDefault();
  isHovering.value = false;
  if (!state.document || isDialogOpen()) {
    return say("note", "Drop files on an open scene, with no dialog in the way.");
  }
  const isOnFloor = event.target.closest?.(".view") && state.camera !== "eyes";
  const foot = isOnFloor ? floorPoint(event) : null;
  const listed = event.dataTransfer.getData(FILE_DRAG);
  if (listed) useFile(listed, foot, true);
  else takeFiles([...event.dataTransfer.files], foot);
}

export function takeDrops() {
  addEventListener("dragover", takeHover);
  addEventListener("dragleave", takeLeave);
  addEventListener("drop", takeDrop);
}
