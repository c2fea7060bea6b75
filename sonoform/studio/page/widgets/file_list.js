// The files in the scene's folder and those below it, as a list and as a dialog to pick one.

import { h, onBeforeUnmount, ref, shallowRef, watch } from "../libraries/vue.js";
import { ask } from "../model/link.js";
import { report, state } from "../model/state.js";
import { button, searchBox } from "./basics.js";
import { showDialog } from "./dialogs.js";
import { icon } from "./icons.js";
import { Rows } from "./rows.js";
import { browse, upload } from "./uploading.js";

export const FILE_DRAG = "application/x-sonoform-file";

const ROW_PIXELS = 24;
const KIND_NAMES = { audio: "audio", mesh: "mesh", sofa: "SOFA", table: "tracker" };

const folderOf = (name) => name.slice(0, name.lastIndexOf("/") + 1);

/** The files, each subfolder's under a heading. */
function withHeadings(files) {
  const groups = [...Map.groupBy(files, (file) => folderOf(file.name))];
  groups.sort(([one], [other]) => one.localeCompare(other));
  return groups.flatMap(([folder, some]) => (folder ? [{ folder }, ...some] : some));
}

export const FileList = {
  props: ["kinds", "pick"],
  setup(props) {
    const listing = shallowRef(null);
    const search = ref("");
    function look() {
      if (state.link === "open") ask("files").then((found) => (listing.value = found), report);
    }
    watch(() => [state.document?.file, state.filesEdition, state.link].join(), look, {
      immediate: true,
    });
    addEventListener("focus", look); // The user may have copied files in meanwhile.
    onBeforeUnmount(() => removeEventListener("focus", look));

    function row({ folder, name, kind }) {
      if (folder) {
        return h("div", { key: folder, class: "row heading" }, [icon("folder"), h("span", folder)]);
      }
      const attributes = {
        key: name,
        class: ["row", { nested: folderOf(name) }],
        "aria-label": name,
        title: name,
        draggable: true,
        onDragstart: (event) => event.dataTransfer.setData(FILE_DRAG, name),
        onClick: () => props.pick(name),
      };
      return h("button", attributes, [icon(kind), h("span", name.slice(folderOf(name).length))]);
    }

    return () => {
      const files = (listing.value?.files ?? []).filter(
        ({ name, kind }) =>
          (props.kinds?.includes(kind) ?? true) &&
          name.toLowerCase().includes(search.value.toLowerCase()),
      );
      const isEmpty = listing.value && !files.length;
      return h("div", { class: "file-list" }, [
        searchBox("Find a file", search.value, (text) => (search.value = text), {
          autofocus: true,
          accept: files.length === 1 ? () => props.pick(files[0].name) : undefined,
        }),
        isEmpty && h("p", { class: "empty" }, "No such files are in the scene's folder."),
        listing.value?.isWhole === false &&
          h("p", { class: "empty" }, "The folder is too large to list whole."),
        h(Rows, { items: withHeadings(files), rowHeight: ROW_PIXELS, row }),
      ]);
    };
  },
};

function FilePicker({ kinds, answer }) {
  async function bring() {
    const [file] = await browse(false);
    const name = file && (await upload(file));
    if (name) answer(name);
  }
  return [
    h(FileList, { kinds, pick: answer }),
    h("footer", button("Add from this computer…", bring)),
  ];
}
FilePicker.props = ["kinds", "answer"];

export function pickFile(kinds) {
  const names = kinds.map((kind) => KIND_NAMES[kind]).join(" or ");
  return showDialog(`Choose ${names.startsWith("a") ? "an" : "a"} ${names} file`, FilePicker, {
    kinds,
  });
}
