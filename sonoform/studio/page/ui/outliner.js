// The list of all that the scene holds.

import { computed, h, reactive } from "../libraries/vue.js";
import { addObstacle, addOpening, addRoom, addSource } from "../model/commands.js";
import { activeThing, isSelected, select, toggle } from "../model/selection.js";
import { state } from "../model/state.js";
import { matchesSearch, ofRecord } from "../model/things.js";
import { button, searchBox } from "../widgets/basics.js";
import { showMenu } from "../widgets/dialogs.js";
import { icon } from "../widgets/icons.js";
import { Rows } from "../widgets/rows.js";
import { Switches } from "../widgets/switches.js";
import { bringFiles } from "./dropping.js";

const ROW_PIXELS = 24;
const HEADINGS = { Source: "Sources", Room: "Rooms", Opening: "Openings", Obstacle: "Obstacles" };

const folded = reactive(new Set());

const entries = computed(() => {
  const groups = Object.entries(HEADINGS).flatMap(([record, heading]) => {
    const found = ofRecord(record).filter(matchesSearch);
    const isOpen = !folded.has(record) || state.search !== "";
    return found.length
      ? [{ record, heading, count: found.length, isOpen }, ...(isOpen ? found : [])]
      : [];
  });
  return [...ofRecord("Scene", "Listener"), ...groups];
});

const listed = () => entries.value.filter((entry) => entry.id);

/** All that the search finds, but for the scene and the listener. */
export const selectAll = () =>
  select(
    ...listed()
      .slice(2)
      .map((thing) => thing.id),
  );

function pick(event, thing) {
  if (event.ctrlKey || event.metaKey) return toggle(thing.id);
  const ends = [activeThing.value, thing].map((one) => listed().indexOf(one));
  if (!event.shiftKey || Math.min(...ends) < 1) return select(thing.id);
  const range = listed()
    .slice(Math.min(...ends), Math.max(...ends) + 1)
    .map((one) => one.id);
  select(...(ends[0] < ends[1] ? range.reverse() : range));
}

function onKeydown(event) {
  const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const next = by && listed()[listed().indexOf(activeThing.value) + by];
  if (by) event.preventDefault();
  if (next) select(next.id);
}

function row(entry) {
  if (entry.heading) {
    const { record, heading, count, isOpen } = entry;
    const onClick = () => (folded.has(record) ? folded.delete(record) : folded.add(record));
    const content = [icon(isOpen ? "down" : "right"), h("span", heading), h("small", count)];
    return h(
      "button",
      { key: record, class: "row heading", "aria-expanded": isOpen, onClick },
      content,
    );
  }
  const isChosen = isSelected(entry) || entry === activeThing.value;
  const attributes = {
    key: entry.id,
    class: [
      "row",
      { selected: isChosen, nested: entry.record in HEADINGS, muted: entry.item.mute },
    ],
    role: "option",
    "aria-label": entry.label,
    "aria-selected": isChosen,
    onClick: (event) => pick(event, entry),
    onDblclick: () => state.framing++,
  };
  const name = h("span", { title: entry.label }, entry.label);
  return h("div", attributes, [
    icon(entry.record, entry.colour),
    name,
    entry.record === "Source" && h(Switches, { thing: entry }),
  ]);
}

function addMenu(event) {
  showMenu(event, "Add", [
    { icon: "Source", label: "Source", action: () => addSource() },
    { icon: "Room", label: "Room", action: () => addRoom() },
    { icon: "Opening", label: "Door", action: () => addOpening() },
    { icon: "Obstacle", label: "Obstacle", action: () => addObstacle() },
    null,
    { icon: "upload", label: "Audio, mesh or SOFA file…", action: bringFiles },
  ]);
}

export function Outliner() {
  const shown = entries.value.indexOf(activeThing.value);
  const list = {
    role: "listbox",
    "aria-label": "Things",
    "aria-multiselectable": true,
    tabindex: 0,
    onKeydown,
  };
  return [
    h("div", { class: "strip" }, [
      searchBox("Find", state.search, (text) => (state.search = text), { accept: selectAll }),
      button([icon("plus"), "Add"], addMenu, { "aria-haspopup": "menu" }),
    ]),
    h(Rows, {
      key: `${state.document.file} ${state.search}`,
      items: entries.value,
      rowHeight: ROW_PIXELS,
      row,
      shown,
      ...list,
    }),
  ];
}
