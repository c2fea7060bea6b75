// Icons, as strokes on a grid of 16.

import { h } from "../libraries/vue.js";

const STROKES = {
  Scene:
    "M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13M1.5 8h13M8 1.5c-3.4 3.6-3.4 9.4 0 13c3.4-3.6 3.4-9.4 0-13",
  Listener: "M2.5 11V8a5.5 5.5 0 0 1 11 0v3M2.5 9.5h2.5v4H2.5zM11 9.5h2.5v4H11z",
  Source: "M2 6h2.5L8 3v10l-3.5-3H2zM10.5 6a2.8 2.8 0 0 1 0 4M12.5 4a5.6 5.6 0 0 1 0 8",
  Room: "M2 5l6-3l6 3v6l-6 3l-6-3zM2 5l6 3l6-3M8 8v6",
  Opening: "M4 14V2h8v12M2 14h12M9.5 8v1",
  Obstacle: "M2 3h12v10H2zM2 8h12M8 3v5M5 8v5M11 8v5",
  line: "M2 12l4-7l4 5l4-7",
  polygon: "M2 6l6-4l6 4l-2 7.5H4z",
  move: "M8 1.5v13M1.5 8h13M6 3.5l2-2l2 2M6 12.5l2 2l2-2M3.5 6l-2 2l2 2M12.5 6l2 2l-2 2",
  turn: "M13.5 8a5.5 5.5 0 1 1-1.8-4.1M12.5 1.5v3h-3",
  size: "M2.5 9.5v4h4M13.5 6.5v-4h-4M2.5 13.5l4.5-4.5M13.5 2.5L9 7",
  path: "M3 13c7 0 3-10 10-10M2 12h2v2H2zM12 2h2v2h-2z",
  rays: "M2 12l6-9l6 9M2 12h12",
  globe: "M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13M1.5 8c3 3 10 3 13 0",
  frame: "M2 5.5V2h3.5M10.5 2H14v3.5M14 10.5V14h-3.5M5.5 14H2v-3.5M8 7.5v1",
  start: "M3.5 3v10M12.5 3.5L6 8l6.5 4.5z",
  loop: "M2.5 8.5V7a2.5 2.5 0 0 1 2.5-2.5h8M11 2.5l2 2l-2 2M13.5 7.5V9a2.5 2.5 0 0 1-2.5 2.5H3M5 13.5l-2-2l2-2",
  undo: "M5.5 3l-3 3l3 3M2.5 6H10a3.5 3.5 0 0 1 0 7H7",
  redo: "M10.5 3l3 3l-3 3M13.5 6H6a3.5 3.5 0 0 0 0 7h3",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  close: "M4 4l8 8M12 4l-8 8",
  copy: "M5.5 5.5h8v8h-8zM10.5 3V2.5h-8v8H3",
  trash: "M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.7 9h6.6l.7-9",
  reset: "M3 8a5 5 0 1 0 1.6-3.7M4 2v3h3",
  down: "M4.5 6.5l3.5 3.5l3.5-3.5",
  right: "M6.5 4.5l3.5 3.5l-3.5 3.5",
  left: "M9.5 4.5L6 8l3.5 3.5",
  key: "M8 3l5 5l-5 5l-5-5z",
  folder: "M1.5 3.5h5l1.5 2h6.5v7.5h-13z",
  audio: "M2 7v2M5 4.5v7M8 2v12M11 5v6M14 7v2",
  mesh: "M8 2l6 11H2zM8 2v7M2 13l6-4l6 4",
  sofa: "M5 6a3.5 3.5 0 0 1 7 0c0 3-2.5 3-2.5 5.5a2.2 2.2 0 0 1-4.3.5M7.2 6a1.3 1.3 0 0 1 2.6 0",
  table: "M2 3h12v10H2zM2 6.5h12M6.5 3v10",
  upload: "M8 10.5V2.5M5 5.5l3-3l3 3M2.5 10.5v3h11v-3",
  download: "M8 2.5v8M5 7.5l3 3l3-3M2.5 10.5v3h11v-3",
  warning: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.3v.2",
  help: "M5.5 6a2.5 2.5 0 1 1 3.7 2.2C8.4 8.7 8 9.1 8 10M8 12.6v.2",
};
const FILLS = {
  play: "M4.5 2.5l9 5.5l-9 5.5z",
  pause: "M4 3h2.5v10H4zM9.5 3H12v10H9.5z",
  record: "M8 3.5a4.5 4.5 0 1 0 0 9a4.5 4.5 0 0 0 0-9",
};

export function icon(name, colour) {
  const attributes = {
    viewBox: "0 0 16 16",
    "aria-hidden": true,
    style: colour && { color: colour },
  };
  const path = h("path", { d: STROKES[name] ?? FILLS[name] });
  return h("svg", { class: ["icon", { filled: name in FILLS }], ...attributes }, path);
}
