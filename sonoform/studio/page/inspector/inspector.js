// Every key of the selected thing, in groups, with the help of the one under the pointer.

import { h, reactive, ref, watch } from "../libraries/vue.js";
import { addObstacle, addOpening, addRoom, addSource } from "../model/commands.js";
import { deleteThings, duplicateSelection, isRemovable } from "../model/commands.js";
import { tell } from "../model/link.js";
import { isTracked } from "../model/poses.js";
import { activeThing, select, selectedThings } from "../model/selection.js";
import { state } from "../model/state.js";
import { canHavePath } from "../model/things.js";
import { button, iconButton, searchBox } from "../widgets/basics.js";
import { icon } from "../widgets/icons.js";
import { Field } from "./field.js";
import { fieldsOf } from "./forms.js";
import { Help, explaining, forgetHelp } from "./help.js";
import { keyButton } from "./key_button.js";
import { slotFor } from "./thing_slots.js";

const ADDERS = { sources: addSource, rooms: addRoom, openings: addOpening, obstacles: addObstacle };
const CONTENTS = ["listener", "room", ...Object.keys(ADDERS)];
const POSE = ["position", "orientation"];

const folded = reactive(new Set());

/** Put the caret in the name of the selected thing. */
export function beginRenaming() {
  const input = document.querySelector('.inspector input[aria-label="Name"]');
  input?.focus();
  input?.select();
}

function contentsControl(key) {
  const value = state.data[key];
  const named = (name) => ({ "aria-label": `${name} ${key}` });
  if (key in ADDERS) {
    const count = h("span", { class: "count" }, value?.length ?? 0);
    return [count, button("Add", () => ADDERS[key](), named("Add to"))];
  }
  if (key === "room" && !value) return button("Add", () => addRoom(), named("Add"));
  return button("Select", () => select(key), named("Select"));
}

/** A key of the scene that holds things, which have the inspector to themselves. */
function contentsField(field) {
  const { place, label, key } = field;
  const line = h("div", { class: "line" }, [
    h("span", { class: "label" }, label),
    h("div", { class: "control" }, contentsControl(key)),
  ]);
  return h("div", { key: place, class: "field", "data-place": place, ...explaining(field) }, line);
}

/** It is a component, so that only the keys that move are drawn again as the scene plays. */
function ThingField({ thing, others, field }) {
  const slot = slotFor(thing, field, others);
  const isKeyable = POSE.includes(field.key) && canHavePath(thing) && !isTracked(thing);
  if (!isKeyable) return h(Field, { field, slot });
  const list = [...thing.address, "path"];
  const diamond = keyButton({ name: field.label, list, thing, part: field.key });
  return h(Field, { field, slot, diamond });
}
ThingField.props = ["thing", "others", "field"];

function header(thing, others) {
  const waits = thing.record === "Source" && thing.item.start === null;
  const trigger = () => tell("trigger", { name: thing.name });
  return h("header", [
    icon(thing.record, thing.colour),
    h("h2", thing.record === "Scene" ? state.document.name : thing.label),
    others.length > 0 &&
      h(
        "span",
        { class: "badge", title: "A key that you set is set on them all." },
        `+${others.length}`,
      ),
    waits &&
      button("Trigger", trigger, {
        disabled: !state.playing,
        title: "Start it while the scene plays",
      }),
    isRemovable(thing) && iconButton("copy", "Duplicate", duplicateSelection, { keys: "Ctrl+D" }),
    isRemovable(thing) && iconButton("trash", "Delete", deleteThings, { keys: "Del" }),
  ]);
}

export const Inspector = {
  setup() {
    const search = ref("");
    watch(() => activeThing.value.id, forgetHelp);
    function section([group, fields], thing, others) {
      const isOpen = !folded.has(group) || search.value !== "";
      const onClick = () => (folded.has(group) ? folded.delete(group) : folded.add(group));
      const draw = (field) =>
        thing.record === "Scene" && CONTENTS.includes(field.key)
          ? contentsField(field)
          : h(ThingField, { key: field.place, thing, others, field });
      return h("section", { key: group }, [
        group &&
          h("button", { class: "group", "aria-expanded": isOpen, onClick }, [
            icon(isOpen ? "down" : "right"),
            group,
          ]),
        isOpen && fields.map(draw),
      ]);
    }
    return () => {
      const thing = activeThing.value;
      const others = selectedThings.value.filter(
        (one) => one !== thing && one.record === thing.record,
      );
      const wanted = search.value.toLowerCase();
      const fields = (state.form ? fieldsOf(thing.record) : []).filter((field) =>
        `${field.key} ${field.label} ${field.help}`.toLowerCase().includes(wanted),
      );
      const groups = [...Map.groupBy(fields, (field) => field.group)];
      return h("aside", { class: "panel inspector", "aria-label": "Inspector" }, [
        header(thing, others),
        searchBox("Find a key", search.value, (text) => (search.value = text)),
        h(
          "div",
          { class: "keys", key: thing.id },
          groups.length
            ? groups.map((group) => section(group, thing, others))
            : h("p", { class: "empty" }, "It has no such key."),
        ),
        h(Help),
      ]);
    };
  },
};
