// Beginning a scene, opening one, or copying an example.

import { h, ref, shallowRef, watch } from "../libraries/vue.js";
import { flushed, tellAfterEdits } from "../model/editing.js";
import { ask } from "../model/link.js";
import { report, say, state } from "../model/state.js";
import { button } from "../widgets/basics.js";
import { askUser, showDialog } from "../widgets/dialogs.js";
import { icon } from "../widgets/icons.js";

/** Resolves to whether the open scene may be closed. */
async function mayLeave() {
  await flushed();
  if (!state.document?.unsaved) return true;
  const text = `"${state.document.name}" has edits that are not saved. Unsaved, they stay in a draft beside it.`;
  const wish = await askUser("Save first?", text, [
    ["save", "Save"],
    ["leave", "Leave in a draft"],
  ]);
  return wish === "leave" || (wish === "save" && tellAfterEdits("save"));
}

export const Library = {
  props: ["answer"],
  setup(props) {
    const contents = shallowRef(null);
    const typed = ref(null);
    const isBusy = ref(false);
    const problem = ref("");
    function look(link) {
      if (link === "open") ask("library").then((found) => (contents.value = found), report);
    }
    watch(() => state.link, look, { immediate: true });

    async function enter(verb, given) {
      problem.value = "";
      isBusy.value = true;
      try {
        if (!(await mayLeave())) return;
        await ask(verb, given);
        if (given.example) say("note", `This is a copy of the example, in "${given.name}".`);
        props.answer?.();
      } catch (error) {
        problem.value = error.message;
      } finally {
        isBusy.value = false;
      }
    }

    function newScene() {
      const name = typed.value ?? contents.value.freeName;
      function onSubmit(event) {
        event.preventDefault();
        enter("new", { name: name.trim() });
      }
      return h("form", { class: "strip", onSubmit }, [
        h("input", {
          "aria-label": "Name of the new scene",
          value: name,
          required: true,
          spellcheck: false,
          onFocus: (event) => event.target.select(),
          onInput: (event) => (typed.value = event.target.value),
        }),
        button("New", undefined, { type: "submit", class: "button primary" }),
      ]);
    }

    const scene = (name) =>
      h("button", { class: "row", title: name, onClick: () => enter("open", { name }) }, [
        icon("Scene"),
        h("span", name),
      ]);
    const example = ({ name, description, copy }) =>
      h(
        "button",
        {
          class: "example",
          "aria-label": `Example ${name}`,
          onClick: () => enter("new", { name: copy, example: name }),
        },
        [h("b", name), h("span", description)],
      );

    return () => {
      if (!contents.value) return h("p", { class: "empty" }, "Looking for scenes…");
      const { folder, scenes, examples, isWhole } = contents.value;
      return h("fieldset", { class: "library", disabled: isBusy.value }, [
        h("div", { class: "own" }, [
          h("h3", "New scene"),
          newScene(),
          h("h3", "Open"),
          h(
            "div",
            { class: "scenes" },
            scenes.length
              ? scenes.map(scene)
              : h("p", { class: "empty" }, "This folder has no scenes yet."),
          ),
          !isWhole && h("p", { class: "empty" }, "The folder is too large to list whole."),
          h("p", { class: "where", title: folder }, [icon("folder"), h("span", folder)]),
        ]),
        h("div", [h("h3", "Examples"), h("div", { class: "examples" }, examples.map(example))]),
        (problem.value || isBusy.value) &&
          h(
            "p",
            { class: ["outcome", { problem: problem.value }], role: "alert" },
            problem.value || "Opening…",
          ),
      ]);
    };
  },
};

export const showLibrary = () => showDialog("Scenes", Library);

export const Welcome = () =>
  h(
    "main",
    { class: "welcome" },
    h("div", [h("h1", [h("img", { src: "icon.svg", alt: "" }), "Sonoform studio"]), h(Library)]),
  );
