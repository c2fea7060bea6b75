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
import { Field, explained } from "./field.js";
import { fieldsOf } from "./forms.js";
import { keyButton } from "./key_button.js";
import { fieldOf, onPath, slotOfThing } from "./slots.js";

const ADDERS = { sources: addSource, rooms: addRoom, openings: addOpening, obstacles: addObstacle };
const CONTENTS = ["listener", "room", ...Object.keys(ADDERS)];
const POSE = ["position", "orientation"];
const EACH_ITS_OWN = [...POSE, "name", "corner", "path", "anchors"];

const folded = reactive(new Set());

/** A key of the scene that holds things, which have the inspector to themselves. */
function contentsField(field) {
  const value = state.data[field.key];
  const adder = ADDERS[field.key];
  const isThere = field.key === "listener" || value;
  const control = adder
    ? [
        h("span", { class: "count" }, value?.length ?? 0),
        button("Add", () => adder(), { "aria-label": `Add to ${field.key}` }),
      ]
    : button(isThere ? "Select" : "Add", () => (isThere ? select(field.key) : addRoom()), {
        "aria-label": `${isThere ? "Select" : "Add"} ${field.key}`,
      });
  const attributes = {
    key: field.place,
    class: "field",
    "data-place": field.place,
    onPointerover: () => (explained.value = field),
  };
  return h(
    "div",
    attributes,
    h("div", { class: "line" }, [
      h("span", { class: "label" }, field.label),
      h("div", { class: "control" }, control),
    ]),
  );
}

function slotIn(thing, field) {
  return fieldOf(slotOfThing(thing), field);
}

/** It is a component, so that only the keys that move are drawn again as the scene plays. */
function ThingField({ thing, others, field }) {
  let slot = slotIn(thing, field);
  let diamond;
  if (POSE.includes(field.key) && canHavePath(thing) && !isTracked(thing)) {
    slot = onPath(slot, thing, field.key);
    diamond = keyButton({
      name: field.label,
      list: [...thing.address, "path"],
      thing,
      part: field.key,
    });
  } else if (others.length && !EACH_ITS_OWN.includes(field.key)) {
    const all = [slot, ...others.map((other) => slotIn(other, field))];
    slot = {
      ...slot,
      steps: (value) => all.flatMap((one) => one.steps(value)),
      clearing: () => all.flatMap((one) => one.clearing()),
    };
  }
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

function Help() {
  const field = explained.value;
  if (!field)
    return h(
      "footer",
      { class: "help" },
      "Point at a key for its help. Drag a number sideways to change it.",
    );
  const usual = field.default == null ? "" : ` Default: ${JSON.stringify(field.default)}.`;
  return h("footer", { class: "help" }, [
    h("code", field.key),
    ` ${field.help.replaceAll("`", "")}${usual}`,
  ]);
}

export const Inspector = {
  setup() {
    const search = ref("");
    watch(
      () => activeThing.value.id,
      () => (explained.value = null),
    );
    function section([group, fields], thing, others) {
      const isOpen = !folded.has(group) || search.value !== "";
      const onClick = () => folded.delete(group) || folded.add(group);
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
          groups.map((group) => section(group, thing, others)),
        ),
        h(Help),
      ]);
    };
  },
};
