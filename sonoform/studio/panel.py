"""The studio's controls. They hold no state of their own: each calls the session."""

import html
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from sonoform.errors import InputError
from sonoform.scene.audio import SignalName
from sonoform.studio import edits
from sonoform.studio.sound import AS_HEARD, OUTPUTS

if TYPE_CHECKING:
    from sonoform.studio.session import Session

_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff", ".caf", ".opus")
_NOTHING = "(nothing)"
_STEP_METRES, _TURN_DEGREES = 0.25, 7.5
_WALKS = {
    "I": ("Walk forward", _STEP_METRES, 0, 0),
    "K": ("Walk back", -_STEP_METRES, 0, 0),
    "U": ("Step left", 0, _STEP_METRES, 0),
    "O": ("Step right", 0, -_STEP_METRES, 0),
    "J": ("Turn left", 0, 0, _TURN_DEGREES),
    "L": ("Turn right", 0, 0, -_TURN_DEGREES),
}


def note(text: str, colour: str = "#6b7380") -> str:
    """Text as HTML for the panel. Whatever it holds shows as it is."""
    style = f"margin:2px 12px 8px;font-size:12px;color:{colour};overflow-wrap:anywhere"
    return f'<p style="{style};white-space:pre-wrap">{html.escape(text)}</p>' if text else ""


class Panel:
    """The controls on either side of the view."""

    def __init__(self, gui: Any, session: "Session") -> None:
        self._gui = gui
        self._session = session
        self._sizes: dict[str, Any] = {}
        self._outline: object = None
        self._sounds: dict[str, Any] = {}
        self.typing: Any = None
        """The control that was last changed by hand, which is not to be written to."""
        gui.configure_theme(show_logo=False, show_share_button=False, brand_color=(43, 123, 214))
        gui.main_panel.dock_right()
        gui.main_panel.set_width(310)
        self._add_playing()
        self._add_rendering()
        side = gui.add_panel()
        with side.add_tab("Scene"):
            self._add_file()
            self._add_editing()
        side.dock_left()
        side.set_width(320)
        self._add_keys()

    def _button(self, label: str, icon: str, action: Callable[[], object], **options: Any) -> Any:
        button = self._gui.add_button(label, icon=icon, **options)
        button.on_click(self._session.later(lambda _: action()))
        return button

    def _buttons(self, label: str, actions: dict[str, Callable[[], object]]) -> Any:
        group = self._gui.add_button_group(label, list(actions))
        group.on_click(self._session.later(lambda _, chosen: actions[chosen](), "value"))
        return group

    def _field(self, control: Any, action: Callable[[Any], object]) -> Any:
        def changed(event: Any, value: Any) -> None:
            self.typing = control
            action(value)

        control.on_update(self._session.later(changed, "value"))
        return control

    def _add_playing(self) -> None:
        gui, session = self._gui, self._session
        self._play = self._button("Play", "player-play", session.toggle, hint="Space")
        self._time = self._field(gui.add_slider("Time (s)", 0.0, 1.0, 0.01, 0.0), session.scrub)
        self._status = gui.add_html("")
        with gui.add_folder("Listener"):
            self.map = gui.add_html("")
            self._eyes = self._field(gui.add_checkbox("First person", False), session.see)
            self._keys = gui.add_html("")
            self._buttons("After a walk", {"Go back": session.go_back, "Stay here": session.stay})

    def _add_rendering(self) -> None:
        gui, session = self._gui, self._session
        with gui.add_folder("Render to a file"):
            output = gui.add_dropdown("Output", [*OUTPUTS, AS_HEARD])
            self._render = self._button("Render", "download", lambda: session.render(output.value))
            self._progress = gui.add_progress_bar(0, visible=False)
            self.rendered = gui.add_html("")

    def _add_file(self) -> None:
        session = self._session
        self._save = self._button("Save", "device-floppy", session.save, hint="Ctrl+S")
        self._buttons(
            "History", {"Undo": session.undo, "Redo": session.redo, "Reload": session.reload}
        )
        self._problem = self._gui.add_html("")

    def _add_editing(self) -> None:
        gui, session = self._gui, self._session
        self._buttons(
            "Sources", {"Add": session.add, "Copy": session.copy, "Remove": session.remove}
        )
        self._choice = self._field(gui.add_dropdown("Selected", [_NOTHING]), self._choose)
        self._help = gui.add_html(note("Click a source or the listener, then drag its arrows."))
        with gui.add_folder("Pose") as self._pose:
            self._position = self._field(
                gui.add_vector3("Position", (0.0, 0.0, 0.0), step=0.01), session.place
            )
            angles = gui.add_vector3("Turn (°)", (0.0, 0.0, 0.0), step=0.1, hint="Yaw, pitch, roll")
            self._angles = self._field(angles, session.aim)
        with gui.add_folder("Sound") as self._sound:
            self._name = self._field(gui.add_text("Name", ""), session.rename)
            self._audio = self._field(gui.add_dropdown("Audio", [_NOTHING]), self._choose_sound)
            self._gain = self._field(
                gui.add_slider("Gain (dB)", -60.0, 24.0, 0.5, 0.0), session.set_gain
            )
            self._flags = {key: self._flag(key) for key in ("mute", "loop")}
            self._trigger = self._button("Trigger", "bolt", session.trigger)
        with gui.add_folder("Shape") as self._shape:
            self._kind = self._field(gui.add_dropdown("Type", edits.SHAPES), session.reshape)

    def _flag(self, key: str) -> Any:
        control = self._gui.add_checkbox(key.title(), False)
        return self._field(control, lambda value: self._session.set_key(key, value))

    def _add_keys(self) -> None:
        session = self._session

        def command(label: str, key: str, modifier: str | None, act: Any, *given: float) -> None:
            handle = self._gui.add_command(label, hotkey=key, modifier=modifier)
            handle.on_trigger(session.later(lambda _: act(*given)))

        command("Play or pause", "space", None, session.toggle)
        command("Save", "S", "cmd/ctrl", session.save)
        command("Undo", "Z", "cmd/ctrl", session.undo)
        command("Redo", "Z", "cmd/ctrl+shift", session.redo)
        command("Remove the source", "delete", None, session.remove)
        command("Select nothing", "escape", None, session.select)
        for key, (label, *way) in _WALKS.items():
            command(label, key, None, session.walk, *way)

    def _choose(self, label: str) -> None:
        labels = self._choice.options
        self._session.select(labels.index(label) - 1 if label in labels[1:] else None)

    def _choose_sound(self, label: str) -> None:
        if label not in self._sounds:
            raise InputError("audio: choose a signal, or a file in the scene's folder")
        self._session.set_key("audio", self._sounds[label])

    def _put(self, control: Any, value: Any, options: Sequence[str] | None = None) -> None:
        if options is not None and tuple(options) != control.options:
            control.options = options
        if not isinstance(value, str | bool):
            value = _floats(value)
        if control is not self.typing and control.value != value:
            control.value = value

    def show_source(self, names: list[str], body: int | None, data: edits.Data | None) -> None:
        """The selection. `data` is a source's, as it is written."""
        labels = [_NOTHING, names[0], *(f"{n}. {name}" for n, name in enumerate(names[1:], 1))]
        self._put(self._choice, labels[0 if body is None else body + 1], labels)
        self._help.visible = body is None
        self._pose.visible = body is not None
        self._sound.visible = self._shape.visible = data is not None
        if data is None or body is None:
            return
        self._put(self._name, names[body])
        label, self._sounds = _sounds(self._session.document.path.parent, data["audio"])
        self._put(self._audio, label, list(self._sounds))
        gain = edits.first_value(data.get("gain_db", 0))
        self._gain.min = min(gain, -60)
        self._gain.max = max(gain, 24)
        self._put(self._gain, gain)
        for key, control in self._flags.items():
            self._put(control, data.get(key, False))
        self._trigger.visible = data.get("start", 0) is None
        kind = (data.get("shape") or {}).get("type", edits.POINT)
        self._put(self._kind, kind, list(dict.fromkeys([*edits.SHAPES, kind])))
        self._show_sizes(body, kind, edits.dimensions(data))

    def _show_sizes(self, body: int, kind: str, sizes: edits.Data) -> None:
        if (body, kind) != self._outline:
            for control in self._sizes.values():
                control.remove()
            with self._shape:
                self._sizes = {key: self._size_field(key, value) for key, value in sizes.items()}
            self._outline = (body, kind)
        for key, value in sizes.items():
            self._put(self._sizes[key], value)

    def _size_field(self, key: str, value: Any) -> Any:
        if isinstance(value, list):
            add = self._gui.add_vector3 if len(value) == 3 else self._gui.add_vector2
            control = add(key.title(), _floats(value), step=0.01)
        else:
            control = self._gui.add_number(key.title(), float(value), step=0.01)
        return self._field(control, lambda new: self._session.resize(key, new))

    def show_pose(self, position: Sequence[float], angles: Sequence[float]) -> None:
        """The selection's pose in its parent's frame."""
        self._put(self._position, edits.tidy(position))
        self._put(self._angles, edits.tidy(angles))

    def show_state(self, time: float, seconds: float, status: str, problem: str) -> None:
        """What may change at any moment."""
        session = self._session
        playing, unsaved = session.transport.playing, session.document.unsaved
        self._play.label = "Pause" if playing else "Play"
        self._play.icon = "player-pause" if playing else "player-play"
        self._time.max = round(max(seconds, time), 2)
        self._put(self._time, round(time, 2))
        self._put(self._eyes, session.first_person)
        self._save.label = "Save" if unsaved else "Saved"
        self._save.disabled = not unsaved
        self._status.content, self._problem.content = note(status), note(problem, "#c92a2a")
        keys = "W A S D walk. Drag or ← → to turn." if session.first_person else ""
        self._keys.content = note(keys or "I K walk, J L turn, U O step aside.")
        self._render.label = "Cancel" if session.export else "Render"
        self._progress.visible = session.export is not None
        self._progress.value = round(100 * session.export.share) if session.export else 0


def _floats(value: Any) -> Any:
    """The viewer casts what is typed to the type of what was there, so that must not be int."""
    return tuple(map(float, value)) if isinstance(value, list) else float(value)


def _sounds(folder: Path, audio: Any) -> tuple[str, dict[str, Any]]:
    """The label of `audio`, and by label, it and all else that a source may be given."""
    files = sorted(f.name for f in folder.iterdir() if f.suffix.lower() in _AUDIO_SUFFIXES)
    sounds: dict[str, Any] = {name: name for name in files}
    sounds |= {name: {"signal": name} for name in get_args(SignalName)}
    label = audio if isinstance(audio, str) else audio.get("file") or audio.get("signal")
    label = " + ".join(label) if isinstance(label, list) else label
    label = label or f"input {audio['input']}"
    return label, sounds | {label: audio}
