"""The scene in the viewer's 3D space, in native axes."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np

from sonoform.analysis.scene_plot import Sketch, creases
from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import from_angles, to_angles, unit
from sonoform.geometry.motion.poses import LISTENER
from sonoform.live.poses import quaternion_of

_INK, _WALLS, _RINGS = (34, 38, 46), (120, 128, 140), (165, 172, 184)
_MOST_RAYS = 2400  # That are drawn, over all sources.
_OVERVIEW_RADIANS, _EYE_RADIANS = np.radians([48, 80])  # The height of the view.
_EYE_METRES = 0.05  # To the point that a first-person camera turns about.


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))


def _segments(points: Floats) -> Floats:
    return np.stack([points[:-1], points[1:]], axis=1)


class View:
    """Keeps the viewer's nodes in step with a sketch. Only what has changed is sent."""

    def __init__(self, server: Any, sketch: Sketch, on_pick: Callable[[int], Any]) -> None:
        """`on_pick` gives the callback for a click on a body."""
        self._server = server
        self._space = server.scene
        self._on_pick = on_pick
        self._frames: list[Any] = []
        self._drawn: dict[str, Any] = {}
        low, high = sketch.bounds(near=True)
        reach = max(float(np.linalg.norm(high - low)), 6.0)
        self._centre = (low + high) / 2
        self._mark = reach / 80
        self._overview = self._centre + reach * np.array([-0.85, -0.55, 0.85])
        server.initial_camera.position = self._overview
        server.initial_camera.look_at = self._centre
        server.initial_camera.fov = _OVERVIEW_RADIANS
        server.initial_camera.far = 1000 + 100 * reach
        cell = 10.0 ** max(np.floor(np.log10(reach / 5)), 0)
        self._space.configure_default_lights(cast_shadow=False)
        self._space.add_grid(
            "/ground",
            *(2 * [20 * cell * np.ceil(reach / cell / 5)]),
            cell_size=cell,
            section_size=5 * cell,
            cell_color=(226, 229, 234),
            section_color=(205, 210, 218),
            fade_distance=3 * reach,
            shadow_opacity=0.0,
            position=(*(np.round(self._centre[:2] / 5 / cell) * 5 * cell), min(low[2], 0) - 0.01),
        )
        self.gizmo = self._space.add_transform_controls(
            "/gizmo",
            110,
            fixed=True,
            depth_test=False,
            visible=False,
            translation_limits=((-1e8, 1e8),) * 3,
        )

    def _is_new(self, name: str, *parts: Any) -> bool:
        """Whether a node is to be drawn from other parts than before."""
        marks = [part.tobytes() if isinstance(part, np.ndarray) else part for part in parts]
        before = self._drawn.get(name)
        self._drawn[name] = marks
        return bool(marks != before)

    def _lines(self, name: str, segments: Floats, colour: Any, width: float) -> None:
        if self._is_new(name, segments, colour, width):
            some = segments if len(segments) else np.zeros((1, 2, 3))
            self._space.add_line_segments(
                name, some, colour, thickness=width, thickness_units="screen"
            )

    def _mesh(self, name: str, triangles: Floats, colour: Any, opacity: float) -> Any:
        corners = triangles.reshape(-1, 3) if len(triangles) else np.zeros((3, 3))
        faces = np.arange(len(corners)).reshape(-1, 3)
        return self._space.add_mesh_simple(
            name, corners, faces, color=colour, opacity=opacity, side="double", flat_shading=True
        )

    def build(self, sketch: Sketch) -> None:
        """Draw what does not change with time."""
        while len(self._frames) > len(sketch.bodies):
            self._frames.pop().remove()
            gone = f"/body{len(self._frames)}/"
            self._drawn = {k: v for k, v in self._drawn.items() if not k.startswith(gone)}
        for body in range(len(self._frames), len(sketch.bodies)):
            self._frames.append(self._space.add_frame(f"/body{body}", show_axes=False))
        if self._is_new("walls", sketch.walls):
            self._lines("/room", creases(sketch.walls), _WALLS, 2)
        ways = [(_segments(sketch.path(body)), shown) for body, shown in enumerate(sketch.bodies)]
        colours = [np.tile(_rgb(shown.colour), (len(way[::2]), 2, 1)) for way, shown in ways]
        dashes = np.concatenate([np.zeros((1, 2, 3)), *(way[::2] for way, _ in ways)])
        self._lines("/paths", dashes, np.concatenate([[[_INK] * 2], *colours]).astype("u1"), 2.5)

    def show(self, sketch: Sketch, time: float, selected: int | None, first_person: bool) -> None:
        """Put everything where it is at `time`."""
        for body, frame in enumerate(self._frames):
            place, turn = sketch.pose(body, time)
            frame.position = place
            frame.wxyz = quaternion_of(turn)
            frame.visible = sketch.bodies[body].placed and not (first_person and body == LISTENER)
            self._draw_body(sketch, body, sketch.scale(body, time), body == selected)

    def _draw_body(self, sketch: Sketch, body: int, scale: Floats, selected: bool) -> None:
        (name, shade, pieces, _), node, mark = sketch.bodies[body], f"/body{body}", self._mark
        sounding = not getattr(sketch.poses[body], "mute", False)
        colour = _rgb(shade) if sounding else _RINGS
        pieces = pieces * scale
        pickable = body <= len(sketch.scene.sources)
        if not self._is_new(f"{node}/", name, colour, pieces, selected, pickable):
            return
        solid = pieces if pieces.shape[1] == 3 else np.zeros((0, 3, 3))
        edges, width = (creases(pieces), 1.5) if pieces is solid else (pieces, 5)
        parts = [
            self._mesh(f"{node}/shape", solid, colour, 0.4 if selected else 0.25),
            self._space.add_icosphere(f"{node}/mark", mark, color=colour, visible=pickable),
        ]
        for part in parts if pickable else ():
            part.remove_click_callback()
            part.on_click(self._on_pick(body))
        self._lines(f"{node}/edges", edges, colour, width + selected)
        faces = body == LISTENER or getattr(sketch.poses[body], "directivity", "omni") != "omni"
        arrow = np.array([[0, 0, 0], [3.2, 0, 0], [2.4, 0.5, 0], [3.2, 0, 0], [2.4, -0.5, 0]])
        self._lines(f"{node}/nose", _segments(arrow * mark * faces), colour, 3)
        top = pieces[..., 2].max(initial=mark) + mark
        self._space.add_label(f"{node}/name", name, position=(0, 0, top), anchor="bottom-center")
        if body == LISTENER:
            turns = np.linspace(0, 360, 49)
            level = from_angles(turns) * self._globe
            rings = [_segments(np.roll(level, axis, axis=1)) for axis in range(3)]
            self._lines(f"{node}/globe", np.concatenate(rings), _RINGS, 1)

    @property
    def _globe(self) -> float:
        return 6 * self._mark

    def show_footprints(self, sketch: Sketch, time: float) -> str:
        """Draw them on a globe round the listener. Returns them as a flat map too, in SVG."""
        points: list[Floats] = [np.zeros((1, 3))]
        colours = [np.array([_INK])]
        marks = []
        audible = sketch.audible()
        for body in audible:
            rays = sketch.footprint(body, time)[0]
            shown = sketch.bodies[body]
            rays = rays[:: len(rays) * len(audible) // _MOST_RAYS + 1]
            points.append(unit(rays) * self._globe)
            colours.append(np.tile(_rgb(shown.colour), (len(rays), 1)))
            dots = "".join(f"M{-a:.0f} {-e:.0f}h0" for a, e in zip(*to_angles(rays), strict=True))
            wide = len(rays) > 1 and np.ptp(rays, axis=0).max() > 0.1
            marks.append(
                f'<path d="{dots}" stroke="{shown.colour}" stroke-linecap="round"'
                f' stroke-width="{7 if wide else 12}" opacity="{0.7 if wide else 1}">'
                f"<title>{html.escape(shown.name)}</title></path>"
            )
        self._space.add_point_cloud(
            f"/body{LISTENER}/footprints",
            np.concatenate(points),
            np.concatenate(colours).astype("u1"),
            point_size=self._mark * 0.45,
            point_shape="circle",
            point_shading="flat",
        )
        sides = {-90: "left", 0: "ahead", 90: "right"}
        words = "".join(f'<text x="{x}" y="84">{side}</text>' for x, side in sides.items())
        return (
            '<svg viewBox="-180 -90 360 180" role="img" aria-label="Footprints" font-size="13"'
            ' text-anchor="middle" fill="#6b7380" style="display:block;margin:2px 10px 8px;'
            'width:calc(100% - 20px);background:#f3f5f8;border-radius:6px">'
            f'<path d="M-180 0H180M-90-90V70M0-90V70M90-90V70" stroke="#d5dae1"/>{words}'
            f"{''.join(marks)}</svg>"
        )

    def look(self, camera: Any, pose: tuple[Floats, Floats] | None) -> None:
        """Put a camera at a head's place and turn, or with None, back above the scene."""
        place, turn = pose or (self._overview, None)
        camera.position = place
        camera.fov = _OVERVIEW_RADIANS if turn is None else _EYE_RADIANS
        camera.look_at = self._centre if turn is None else place + turn[:, 0] * _EYE_METRES
