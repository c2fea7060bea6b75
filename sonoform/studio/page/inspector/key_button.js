// The diamond beside a value that can have keyframes. It makes or removes one at the playhead.

import { h } from "../libraries/vue.js";
import { edit } from "../model/editing.js";
import { isOnPath, keyframeAt, newKeyframeSteps, removalSteps } from "../model/keying.js";
import { state } from "../model/state.js";
import { isKeyed, remove, valueAt } from "../model/steps.js";
import { iconButton } from "../widgets/basics.js";

/** For a path, `part` is "position" or "orientation" of the `thing`. `usual` is a value's default. */
function KeyButton({ name, list, usual, thing, part }) {
  const keys = valueAt(state.data, list);
  const isAnimated = part ? isOnPath(thing, part) : isKeyed(keys);
  const here = isAnimated ? keyframeAt(keys, state.time) : undefined;
  const isHere = Boolean(part ? here?.[part] : here);
  function toggle() {
    if (!isHere) return edit("Add keyframe", newKeyframeSteps(list, state.time, usual, [part]));
    const holdsMore = part && here.position && here.orientation;
    const steps = holdsMore
      ? [remove([...list, keys.indexOf(here), part])]
      : removalSteps([{ list, time: here.time }]);
    edit("Delete keyframe", steps);
  }
  return iconButton("key", `Key ${name.toLowerCase()}`, toggle, {
    pressed: isHere,
    hint: isHere ? "Remove the keyframe at the playhead" : "Make a keyframe at the playhead",
    class: ["key-button", { animated: isAnimated }],
  });
}
KeyButton.props = ["name", "list", "usual", "thing", "part"];

export const keyButton = (props) => h(KeyButton, props);
