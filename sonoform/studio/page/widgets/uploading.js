// Copying the user's files into the scene's folder.

import { report, say, state } from "../model/state.js";
import { askUser } from "./dialogs.js";

async function put(file, name, mayReplace) {
  const query = new URLSearchParams({ name, ...(mayReplace ? { replace: "yes" } : {}) });
  const response = await fetch(`files?${query}`, { method: "PUT", body: file }).catch(() => {
    throw new Error(`"${name}" could not be sent. Is it a folder, or has the studio been closed?`);
  });
  const answer = await response.json();
  if (response.ok) return answer.name;
  if (!answer.free) throw new Error(answer.error);
  const wish = await askUser("That name is taken", `The folder has another file named "${name}".`, [
    ["both", `Save as "${answer.free}"`],
    ["replace", "Replace it"],
  ]);
  return wish && put(file, wish === "both" ? answer.free : name, wish === "replace");
}

const SLOW_BYTES = 20 << 20;

/** Resolves to the name that it has there, or to undefined if it was not copied. */
export async function upload(file) {
  const most = state.document.mostUploadBytes;
  try {
    if (file.size > most) {
      throw new Error(
        `"${file.name}" is larger than ${most >> 20} MB. ` +
          "Copy it to the scene's folder yourself, and pick it under Files.",
      );
    }
    if (file.size > SLOW_BYTES) say("note", `Copying "${file.name}"…`);
    return await put(file, file.name, false);
  } catch (error) {
    report(error);
  } finally {
    state.filesEdition++;
  }
}

/** The system's own dialog. Resolves to the files that were picked. */
export function browse(multiple) {
  return new Promise((resolve) => {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple });
    input.onchange = input.oncancel = () => resolve([...input.files]);
    input.click();
  });
}
