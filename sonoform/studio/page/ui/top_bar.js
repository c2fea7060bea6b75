// The file, the transport and the output.

import { h } from "../libraries/vue.js";
import { useTyping } from "../inspector/inputs.js";
import { tellAfterEdits } from "../model/editing.js";
import { tell } from "../model/link.js";
import { state } from "../model/state.js";
import { listenHere, sceneSeconds, seek, toggleLoop, togglePlay } from "../model/transport.js";
import { toggleRecording } from "../model/walking.js";
import { button, choice, iconButton, meter } from "../widgets/basics.js";
import { showMenu } from "../widgets/dialogs.js";
import { icon } from "../widgets/icons.js";
import { bringFiles } from "./dropping.js";
import { showLibrary } from "./library.js";
import { offered, showRendering } from "./rendering.js";
import { showShortcuts } from "./shortcuts.js";

const MOST_BARS = 3; // More channels are drawn as columns.
const QUIETEST_DB = -60;

const save = () => tellAfterEdits("save");

function fileMenu(event) {
  showMenu(event, "File", [
    { label: "New, open, examples…", keys: "Ctrl+O", action: showLibrary },
    { label: "Add audio, a mesh or a SOFA file…", action: bringFiles },
    null,
    { label: "Save", keys: "Ctrl+S", action: save },
    { label: "Reload from the file", action: () => tellAfterEdits("reload") },
    { label: "Render…", action: showRendering },
  ]);
}

function fileButtons() {
  const { name, label, undo, redo } = state.document;
  const unsaved = state.document.unsaved || state.waiting > 0;
  const step = (verb, what, keys) =>
    iconButton(verb.toLowerCase(), verb, () => tellAfterEdits(verb.toLowerCase()), {
      keys,
      hint: what ? `${verb}: ${what}` : verb,
      disabled: what === null,
    });
  return h("div", { class: "side" }, [
    h("img", { src: "icon.svg", alt: "Sonoform" }),
    button(["File", icon("down")], fileMenu, { class: "button plain", "aria-haspopup": "menu" }),
    step("Undo", state.waiting ? "" : undo, "Ctrl+Z"),
    step("Redo", redo, "Ctrl+Shift+Z"),
    button("Save", save, { disabled: !unsaved, title: "Ctrl+S" }),
    h("span", { class: ["file-name", { unsaved }], title: label }, name),
  ]);
}

const Clock = {
  setup() {
    const typing = useTyping((text) => {
      const seconds = text
        .replace(",", ".")
        .split(":")
        .reduce((sum, part) => 60 * sum + Number(part), 0);
      if (Number.isFinite(seconds)) seek(seconds);
    });
    return () =>
      h("label", { class: "clock" }, [
        h("input", {
          ...typing(state.time.toFixed(2)),
          "aria-label": "Playhead",
          onFocus: (event) => event.target.select(),
        }),
        h("span", `/ ${Number(sceneSeconds().toFixed(2))} s`),
      ]);
  },
};

function transport() {
  const [symbol, label] = state.playing ? ["pause", "Pause"] : ["play", "Play"];
  return h("div", { class: "transport", role: "toolbar", "aria-label": "Transport" }, [
    iconButton("start", "Go to the start", () => seek(0), { keys: "Home" }),
    iconButton(symbol, label, togglePlay, { keys: "Space", class: "play" }),
    iconButton("loop", "Loop", toggleLoop, {
      pressed: Boolean(state.sound?.loop),
      hint: "Loop. Drag above the ruler to set the range.",
    }),
    iconButton("record", "Record a walk", toggleRecording, {
      pressed: state.isRecording,
      class: "record",
      hint: "Record a first-person walk as the listener's path",
    }),
    h(Clock),
  ]);
}

function Meters() {
  const { labels, peaks } = state.meters;
  if (labels.length <= MOST_BARS) {
    return h(
      "div",
      { class: "meters" },
      labels.map((label, index) => meter(`Output ${label}`, peaks[index])),
    );
  }
  const column = (label, index) => {
    const share = Math.min(Math.max(1 - (peaks[index] ?? QUIETEST_DB) / QUIETEST_DB, 0), 1);
    return h("span", {
      title: label,
      class: { over: peaks[index] >= 0 },
      style: { "--share": share.toFixed(2) },
    });
  };
  return h(
    "div",
    { class: "meters columns", role: "img", "aria-label": "Output levels" },
    labels.map(column),
  );
}

function outputButtons() {
  const { outputs, devices } = offered.value;
  const { output, device } = state.sound ?? {};
  const names = [...new Set([...devices, device])].filter((name) => name && name !== "page");
  const share = state.renders.running?.share;
  async function playOn(name) {
    if (await tell("choose", { device: name })) listenHere();
  }
  return h("div", { class: "side right" }, [
    choice("Output", outputs, output, (key) => tell("choose", { output: key }), {
      title: "What to listen to. In this page, loudspeakers are heard on headphones.",
    }),
    choice(
      "Sound device",
      [["page", "In this page"], ...names.map((name) => [name, name])],
      device,
      playOn,
      { title: "Where the sound plays" },
    ),
    h(Meters),
    button(share === undefined ? "Render" : `${Math.round(100 * share)} %`, showRendering, {
      class: "button primary",
      "aria-label": "Render",
    }),
    iconButton("help", "Keys", showShortcuts),
  ]);
}

export const TopBar = () =>
  h("header", { class: "top-bar" }, [fileButtons(), transport(), outputButtons()]);
