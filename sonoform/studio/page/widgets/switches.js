// A source's meter, mute and solo.

import { h } from "../libraries/vue.js";
import { toggleMute } from "../model/commands.js";
import { state } from "../model/state.js";
import { isSolo, toggleSolo } from "../model/transport.js";
import { meter } from "./basics.js";

/** It is a component, so that nothing else is drawn again as the level changes. */
function Level({ thing }) {
  const { levels } = state.meters;
  return meter(
    `Level of ${thing.label}`,
    Object.hasOwn(levels, thing.name) ? levels[thing.name] : undefined,
  );
}
Level.props = ["thing"];

// A quick on and off is not a double click on the row.
const onDblclick = (event) => event.stopPropagation();

export function Switches({ thing }) {
  function toggle(letter, verb, isOn, action, title) {
    function onClick(event) {
      event.stopPropagation();
      action(thing);
    }
    const named = { "aria-label": `${verb} ${thing.label}`, "aria-pressed": isOn, title };
    return h(
      "button",
      { type: "button", class: ["switch", verb.toLowerCase()], onClick, onDblclick, ...named },
      letter,
    );
  }
  return [
    h(Level, { thing }),
    toggle(
      "M",
      "Mute",
      Boolean(thing.item.mute),
      toggleMute,
      "Mute: it is saved, and left out of renders",
    ),
    toggle("S", "Solo", isSolo(thing), toggleSolo, "Solo: only for listening here"),
  ];
}
Switches.props = ["thing"];
