// The panels, and the borders between them that can be dragged.

import { h, reactive, ref, watchEffect } from "../libraries/vue.js";
import { Inspector } from "../inspector/inspector.js";
import { state } from "../model/state.js";
import { Timeline } from "../timeline/timeline.js";
import { View } from "../view/view.js";
import { button } from "../widgets/basics.js";
import { Dialogs } from "../widgets/dialogs.js";
import { drag } from "../widgets/dragging.js";
import { FileList } from "../widgets/file_list.js";
import { bringFiles, isHovering } from "./dropping.js";
import { useFile } from "./file_uses.js";
import { HearingPanel } from "./hearing_panel.js";
import { Welcome } from "./library.js";
import { Outliner } from "./outliner.js";
import { Banners, Messages, StatusBar } from "./status.js";
import { TopBar } from "./top_bar.js";

/** By panel: the least pixels, and how a drag of its border changes its size. */
const BORDERS = {
  left: { least: 230, growth: (by) => by.x },
  right: { least: 300, growth: (by) => -by.x },
  bottom: { least: 70, growth: (by) => -by.y },
};
const LARGEST_SHARE = 0.6; // Of the window's height.

const sizes = reactive({
  left: innerWidth > 1600 ? 300 : 256,
  right: innerWidth > 1600 ? 390 : 336,
  bottom: Math.round(Math.max(innerHeight / 4, 180)),
});
const tab = ref("Scene");

function border(name) {
  const { least, growth } = BORDERS[name];
  function onPointerdown(press) {
    const before = sizes[name];
    const move = (_, by) =>
      (sizes[name] = Math.min(Math.max(before + growth(by), least), LARGEST_SHARE * innerHeight));
    drag(press, { move });
  }
  return h("div", { class: ["border", name], onPointerdown });
}

function Browser() {
  const tabButton = (name) =>
    h(
      "button",
      { role: "tab", "aria-selected": tab.value === name, onClick: () => (tab.value = name) },
      name,
    );
  const files = () => [
    h(FileList, { pick: (name) => useFile(name) }),
    h("footer", [button("Add files…", bringFiles), h("small", "or drop them on the page")]),
  ];
  return h("section", { class: "panel browser", "aria-label": "Outline" }, [
    h("div", { class: "tabs", role: "tablist" }, ["Scene", "Files"].map(tabButton)),
    ...(tab.value === "Scene" ? [h(Outliner)] : files()),
  ]);
}

function Workspace() {
  const style = Object.fromEntries(
    Object.entries(sizes).map(([name, pixels]) => [`--${name}`, `${pixels}px`]),
  );
  return h("div", { class: ["workspace", { hovered: isHovering.value }], style }, [
    h(TopBar),
    h("div", { class: "left-column" }, [h(Browser), h(HearingPanel)]),
    h(View),
    h(Inspector),
    h(Timeline),
    h(StatusBar),
    ...Object.keys(BORDERS).map(border),
  ]);
}

export const App = {
  setup() {
    watchEffect(() => {
      const { name, unsaved } = state.document ?? {};
      document.title = name ? `${unsaved ? "• " : ""}${name} – Sonoform studio` : "Sonoform studio";
    });
    const page = () => (state.document ? h(Workspace) : state.document === null && h(Welcome));
    return () => [page(), h(Banners), h(Dialogs), h(Messages)];
  },
};
