// What the user should know: banners, passing messages, and the line at the foot.

import { h, ref, watch } from "../libraries/vue.js";
import { tellAfterEdits } from "../model/editing.js";
import { tell } from "../model/link.js";
import { dismiss, shortened, state } from "../model/state.js";
import { listenHere } from "../model/transport.js";
import { button, counted, iconButton } from "../widgets/basics.js";
import { showDialog } from "../widgets/dialogs.js";
import { icon } from "../widgets/icons.js";

const banner = (kind, text, ...buttons) =>
  h("div", { class: ["banner", kind], role: "status" }, [text, ...buttons]);

export function Banners() {
  const { outdated, earlierDraft } = state.document ?? {};
  const restore = (label, wanted) => button(label, () => tellAfterEdits("restore", { wanted }));
  const isUnheard =
    state.playing &&
    state.sound?.device === "page" &&
    ["off", "elsewhere"].includes(state.speaker.state);
  const kept = state.waiting
    ? ` ${counted(state.waiting, "edit")} will be sent when it is back.`
    : " Edits are kept until it is back.";
  return h("div", { class: "banners" }, [
    state.link === "lost" && banner("problem", `The connection is lost.${kept}`),
    outdated &&
      banner(
        "problem",
        "Another program has changed the file. Undo after Reload brings yours back.",
        button("Reload", () => tellAfterEdits("reload")),
      ),
    earlierDraft &&
      banner(
        "",
        `"${earlierDraft}" has edits that were never saved.`,
        restore("Restore", true),
        restore("Leave them", false),
      ),
    isUnheard &&
      !state.sound.preparing &&
      banner("", "The sound is not in this tab.", button("Hear it here", listenHere)),
  ]);
}

/** They are a popover, so that they lie over a dialog too. */
export function Messages() {
  const message = (one) =>
    h(
      "div",
      {
        key: one.text,
        class: ["message", one.kind],
        role: one.kind === "error" ? "alert" : "status",
      },
      [h("span", one.text), iconButton("close", "Dismiss", () => dismiss(one))],
    );
  function raise({ el }) {
    el.togglePopover(false);
    el.togglePopover(state.messages.length > 0);
  }
  return h(
    "div",
    { class: "messages", popover: "manual", onVnodeUpdated: raise },
    state.messages.map(message),
  );
}

function notices() {
  const all = [...state.document.notices, ...(state.sound?.notices ?? [])].map(shortened);
  return [...new Set(all)];
}

const NoticeList = () =>
  h(
    "ul",
    { class: "notices" },
    notices().map((text) => h("li", text)),
  );
NoticeList.props = ["answer"];

const SLOW_MS = 6000;
const COMPILING = "preparing the sound; the first run compiles, which takes minutes";

const isSlow = ref(false);

watch(
  () => Boolean(state.sound?.preparing),
  (isPreparing, _, onCleanup) => {
    const timer = setTimeout(() => (isSlow.value = isPreparing), SLOW_MS);
    isSlow.value = false;
    onCleanup(() => clearTimeout(timer));
  },
);

function Health() {
  const { preparing, dropouts, clipped, osc, device } = state.sound ?? {};
  const isInPage = device === "page" && state.speaker.state === "on";
  const parts = [
    state.waiting > 0 && `${counted(state.waiting, "edit")} on the way`,
    preparing && (isSlow.value ? COMPILING : "preparing the sound"),
    osc && `OSC accepted ${osc.accepted}, dropped ${osc.dropped}`,
    clipped > 0 && counted(clipped, "clipped sample"),
    state.playing && `load ${Math.round(100 * state.meters.load)} %`,
    state.playing && isInPage && `buffer ${Math.round(state.speaker.bufferMs)} ms`,
    state.playing && counted(isInPage ? state.speaker.gaps : dropouts, "dropout"),
  ];
  return h("output", { "aria-label": "Status" }, parts.filter(Boolean).join(" · ") || "ready");
}

export function StatusBar() {
  const all = notices();
  const head = state.sound?.hrtf;
  const solo = state.sound?.solo.length;
  const content = [icon("warning"), all.length > 1 && h("b", all.length), h("span", all[0])];
  return h("footer", { class: "status-bar" }, [
    all.length > 0 &&
      button(content, () => showDialog("Notes on the scene", NoticeList), {
        class: "notes",
        "aria-label": counted(all.length, "note"),
      }),
    h("span", { class: "spacer" }),
    solo > 0 &&
      button(`End solo (${solo})`, () => tell("solo", { names: [] }), { class: "soloed" }),
    head &&
      button(`Head: ${head} ✕`, () => tell("forget_head"), {
        class: "head",
        title: "Go back to the usual head",
      }),
    h(Health),
  ]);
}
