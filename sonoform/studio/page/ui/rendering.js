// Rendering to a file, and playing and downloading what has been rendered.

import { h, ref, shallowRef, watch } from "../libraries/vue.js";
import { flushed } from "../model/editing.js";
import { ask, tell } from "../model/link.js";
import { report, state } from "../model/state.js";
import { go } from "../model/transport.js";
import { button, choice } from "../widgets/basics.js";
import { askUser, showDialog } from "../widgets/dialogs.js";
import { icon } from "../widgets/icons.js";

/** The outputs as pairs of a key and a label, and the names of the sound devices. */
export const offered = shallowRef({ outputs: [], devices: [] });

function askForOutputs(link) {
  if (link === "open") ask("outputs").then((found) => (offered.value = found), report);
}

watch(() => state.link, askForOutputs);

async function start(output, name, replace = false) {
  await flushed();
  const { started, free } = await ask("render", { output, name, replace });
  if (started) return;
  const wish = await askUser("That name is taken", `The folder has a file named "${name}".`, [
    ["both", `Write "${free}"`],
    ["replace", "Replace it"],
  ]);
  if (wish) await start(output, wish === "both" ? free : name, wish === "replace");
}

function finished({ token, name, output, peak, monitored }) {
  const level = peak === null ? "silent" : `peak ${peak > 0 ? "+" : ""}${peak.toFixed(1)} dBFS`;
  const facts = [output, level, ...(monitored ? ["played here on headphones"] : [])];
  function onPlay() {
    if (state.playing) go(state.time, false);
  }
  return h("li", { key: token }, [
    h("div", [h("b", name), h("small", { class: { problem: peak > 0 } }, facts.join(" · "))]),
    h("a", { class: "button", href: `renders/${token}/file`, download: name }, [
      icon("download"),
      "Download",
    ]),
    h("audio", {
      controls: true,
      preload: "metadata",
      src: `renders/${token}/preview`,
      "aria-label": name,
      onPlay,
    }),
  ]);
}

const Rendering = {
  props: ["answer"],
  setup() {
    const output = ref(state.sound?.output ?? "binaural");
    const typed = ref(null);
    return () => {
      const { running, finished: done } = state.renders;
      const name =
        typed.value ?? `${state.document.name.replace(/\.[^.]+$/, "")}.${output.value}.wav`;
      function onSubmit(event) {
        event.preventDefault();
        start(output.value, name.trim()).catch(report);
      }
      const onInput = (event) => (typed.value = event.target.value);
      return [
        h("form", { class: "render-form", onSubmit }, [
          h("span", "Output"),
          choice("Render for", offered.value.outputs, output.value, (key) => (output.value = key)),
          h("span", "File"),
          h("input", {
            "aria-label": "File name",
            value: name,
            required: true,
            spellcheck: false,
            onInput,
          }),
          running
            ? h("div", { class: "strip" }, [
                h("progress", { value: running.share, "aria-label": `Writing ${running.name}` }),
                button("Cancel", () => tell("cancel")),
              ])
            : h("div", { class: "strip" }, [
                h("small", "The scene as it is shown, into its own folder. Solo is left out."),
                button("Start", undefined, {
                  type: "submit",
                  class: "button primary",
                  autofocus: true,
                }),
              ]),
        ]),
        done.length > 0 &&
          h("ul", { class: "renders", "aria-label": "Finished renders" }, done.map(finished)),
      ];
    };
  },
};

export const showRendering = () => showDialog("Render", Rendering);
