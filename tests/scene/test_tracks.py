from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from helpers import NOISE, above, heading, part, relative_error, render, scene_of, tone
from sonoform import InputError, Scene
from sonoform.scene.scene import notices_of, validated

T = np.arange(50) / 50
PLACES = np.c_[T, 0.5 * T**2, 1.5 + 0 * T]
ANGLES = np.c_[300 + 120 * T, 20 * T, -10 * T]
TURNS = Rotation.from_euler("ZYX", ANGLES * [1, -1, 1], degrees=True)
XYZW = TURNS.as_quat()
WXYZ = np.roll(XYZW, 1, axis=1)
UNITY = np.c_[-PLACES[:, 1], PLACES[:, 2], PLACES[:, 0]]
UNITY_EULER = -ANGLES[:, [1, 0, 2]] % 360
UNIX = 1_700_000_000


def table(header, *columns, separator=","):
    rows = (separator.join(f"{v:.9f}" for v in row) for row in np.column_stack(columns))
    return "\n".join([header, *rows]) + "\n"


CLEAN = table("time,x,y,z,qw,qx,qy,qz", T, PLACES, WXYZ)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
DATED = "".join(
    f"2024-01-31T12:00:0{row}\n" if n else row + "\n" for n, row in enumerate(CLEAN.splitlines())
)


@pytest.fixture
def read(saved):
    def track(content, **settings):
        path = {"file": str(saved("log.csv", content)), **settings}
        return validated(scene_of(listener={"path": path})).listener.path

    return track


LOGS = {
    "tum": (table("# a b c d e f g h", T + UNIX, PLACES, XYZW, separator=" "), {}),
    "w first in a comment": (table("# t x y z qw qx qy qz", T, PLACES, WXYZ, separator="\t"), {}),
    "euroc": (
        table(
            "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],"
            "q_RS_z [],v_RS_R_x [m s^-1],v_RS_R_y [m s^-1],v_RS_R_z [m s^-1]",
            *((T + UNIX) * 1e9, PLACES, WXYZ, PLACES),
        ),
        {},
    ),
    "unix milliseconds": (table("ts,px,py,pz,qx,qy,qz,qw", (T + UNIX) * 1e3, PLACES, XYZW), {}),
    "units in the header": (
        table(
            "Time (ms),x_cm,y_cm,z_cm,Yaw [rad],Pitch [rad],Roll [rad]",
            *(T * 1e3 + 7e5, PLACES * 100, np.radians(ANGLES)),
        ),
        {},
    ),
    "a row of units": (
        table("t,x,y,z,yaw,pitch,roll\nms,m,m,m,°,°,°", T * 1e3, PLACES, ANGLES),
        {},
    ),
    "wraps": (table("t,x,y,z,yaw,pitch,roll", T, PLACES, ANGLES % 360), {}),
    "unity with hands": (
        table(
            "Frame,HandPosX,HandPosY,HandPosZ,HeadPosX,HeadPosY,HeadPosZ,HeadRotX,HeadRotY,HeadRotZ",
            *(T * 50, PLACES, UNITY, UNITY_EULER),
        ),
        {"axes": "unity", "frame_rate": 50},
    ),
    "map": (table("", T, PLACES + 5.4e6, XYZW), {"offset": [-5.4e6] * 3}),
    "listed columns": (
        table("", WXYZ, T, T * 1e6, PLACES),
        {"columns": ["qw", "qx", "qy", "qz", None, "time", "x", "y", "z"], "time_unit": "us"},
    ),
    "named columns": (
        table("Zeit,a,b,c,d,e,f", T, PLACES, ANGLES),
        {"columns": {"time": "zeit", "x": 2, "y": 3, "z": 4, "yaw": "d", "pitch": 6, "roll": 7}},
    ),
    "optical frame": (
        table(
            "", T, PLACES, (TURNS * Rotation.from_euler("ZX", [-90, -90], degrees=True)).as_quat()
        ),
        {"forward": "+z", "up": "-y"},
    ),
    "spaces after commas": (CLEAN.replace(",", ", "), {}),
    "dates": (DATED, {}),
    "utf-16": (CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), {}),
    "spreadsheet": (("Kopf, März;;\n;;\n" + GERMAN.upper() + ";;;\n").encode("cp1252"), {}),
    "repeated stamps": (CLEAN.replace("\n0.1000", "\n0.1,9,9,9,1,0,0,0\n0.1000"), {}),
    "lost rows": (CLEAN.replace("\n0.1000", "\n0.09,,NaN,,0,0,0,0\n0.1000"), {}),
}


@pytest.mark.parametrize("name", LOGS)
def test_logs_of_one_walk(read, name):
    track = read(LOGS[name][0], **LOGS[name][1])
    assert track.times == pytest.approx(T, abs=1e-6)
    assert track.positions == pytest.approx(PLACES, abs=1e-6)
    assert np.abs(np.sum(track.quaternions * WXYZ, axis=1)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("time,yaw", T * 1000, ANGLES[:, 0]), '20 apart .* "time_unit"'),
        (table("time,yaw", T, T), 'radians; set "angle_unit"'),
        (table("frame,x,y", T * 50, T, T), '"frame_rate"'),
        (table("", T, XYZW), '5 columns and no header; .* "columns"'),
        (table("", T, XYZW, PLACES), "line 2: the quaternion's length"),
        (table("t,qx,qy,qz", T, PLACES), "has no qw"),
        (table("t,a_pos_x,b_pos_x", T, T, T), "could each begin the position"),
        (table("t,rot_x,rot_y,rot_z", T, ANGLES), 'set "axes"'),
        (table("t,x", T[::-1], T), "line 3: the time goes back"),
        (table("t,x", 0 * T + 1.4e18, T), "spreadsheet has rounded"),
        (CLEAN.replace("0.100000000", "0.1O", 1), 'line 7, column "time"'),
        (CLEAN.replace(",qz", ""), "where the header has 7"),
        (CLEAN.replace("\n0.100000000", "\n#REF!"), 'line 7, column "time"'),
        ("t,yaw,roll\n0,10,\n0.5,20,\n", "the column for roll is empty"),
        (b"PK\3\4\0\0", "save it as CSV"),
    ],
    ids=range(15),
)
def test_what_cannot_be_told_is_refused(read, content, message):
    with pytest.raises(InputError, match=rf"listener\.path: .*log.csv: .*{message}"):
        read(content)


def test_a_log_sounds_as_its_keyframes_do(saved):
    keys = [
        {"time": t, "position": list(p), "orientation": dict(zip("wxyz", q, strict=True))}
        for t, p, q in zip(T, PLACES, WXYZ, strict=True)
    ]
    found, wanted = (
        render({"position": [3, 1, 0]}, listener={"path": path}, duration=None)
        for path in (saved("a.csv", CLEAN), keys)
    )
    assert relative_error(found, wanted) < 1e-5


def test_a_wrap_takes_the_short_way_and_keeps_the_scenes_position(run, saved, tmp_path):
    scene = {
        "listener": {"position": [0, 5, 0]},
        "sources": [{"audio": NOISE, "position": [1, 5, 0]}],
    }
    words = ("render", saved("a.json", scene), "--to", "ambisonics", "-o", tmp_path / "out.wav")
    log = saved("log.csv", "time,yaw\n0,350\n1,30\n")
    for file in (log, saved("log.json", {"file": "log.csv", "time_unit": "s"})):
        assert run(*words, "--listener", file)[0] == 0
        audio = soundfile.read(tmp_path / "out.wav")[0]
        assert heading(part(audio, 0.49, 0.51))[0] == pytest.approx(-10, abs=0.3)


def test_a_teleport_is_a_jump(saved):
    log = saved("a.csv", table("t,x,y,z", T, 0 * T - 4 * (T > 0.5), 0 * T, 0 * T))
    assert above(render({"audio": tone(500), "position": [2, 0, 0]}, listener={"path": log})) < -50


def test_map_coordinates_name_the_offset(saved):
    with pytest.raises(InputError, match=r'map coordinates; .* "offset"'):
        render({}, listener={"path": saved("a.tum", LOGS["map"][0])})


def test_a_sensor_on_its_side_is_noticed(saved):
    scene = validated(scene_of(listener={"path": saved("a.tum", LOGS["optical frame"][0])}))
    assert "on its side" in notices_of(scene)[-1]
    assert validated(scene) == scene


def test_a_log_is_found_after_saving_elsewhere_and_never_overwritten(run, saved, tmp_path):
    log = saved("Log.wav", CLEAN)
    scene = saved("a.json", {"listener": {"path": "log.WAV"}, "sources": [{"audio": NOISE}]})
    Scene.load(scene).save(tmp_path / "sub" / "b.json")
    status, _, stderr = run("render", tmp_path / "sub" / "b.json", "--to", "ambisonics", "-o", log)
    assert (status, "this file is an input" in stderr, log.read_text()) == (2, True, CLEAN)


def test_validate_lists_every_kind_of_file(run, saved):
    mesh = {"type": "mesh", "file": "c.obj"}
    scene = {
        "listener": {"path": "a.csv"},
        "sources": [{"audio": "a.wav", "path": "b.csv", "directivity": "a.sofa", "shape": mesh}],
        "room": {"mesh": "a.obj", "reverb": {"response": "b.wav"}},
        "obstacles": [{"shape": mesh, "path": "c.csv"}],
    }
    status, _, stderr = run("validate", saved("a.json", scene))
    assert (status, stderr.count("file not found")) == (2, 9)


def matrices(turns, places, rows=3):
    poses = np.tile(np.eye(4), (len(places), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = turns, places
    return poses[:, :rows].reshape(len(places), -1)


def same_turns(track):
    return np.abs(np.sum(track.quaternions * WXYZ, axis=1)) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("rows", [3, 4])
def test_pose_matrices_after_a_time_are_in_the_scenes_axes(read, rows):
    track = read(table("", T, matrices(TURNS.as_matrix(), PLACES, rows), separator=" "))
    assert track.times == pytest.approx(T)
    assert track.positions == pytest.approx(PLACES)
    assert same_turns(track)


def test_kitti_has_a_cameras_axes_and_ten_poses_a_second(read):
    to_camera = np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]])
    poses = matrices(to_camera @ TURNS.as_matrix() @ to_camera.T, PLACES @ to_camera.T)
    track = read(table("", poses, separator=" "))
    assert track.times == pytest.approx(np.arange(50) / 10)
    assert track.positions == pytest.approx(PLACES)
    assert same_turns(track)
    assert read(table("", poses, separator=" "), frame_rate=50).times == pytest.approx(T)

    poses[7, 0] = 3
    with pytest.raises(InputError, match="line 9: the matrix is not a rotation"):
        read(table("", poses, separator=" "))


def test_a_header_with_spaces_may_stand_over_rows_with_commas(read):
    track = read(table("z [cm] y [cm] x [cm] time [s] ", 100 * PLACES[:, ::-1], T))
    assert track.positions == pytest.approx(PLACES)
    assert read(table("A walk round home", T, PLACES)).positions == pytest.approx(PLACES)


@pytest.mark.parametrize("title", ["position x y z", "Position x over time", "a,b,c\nmy walk"])
def test_a_title_is_not_taken_for_a_header(read, title):
    assert read(table(title, T, PLACES)).positions == pytest.approx(PLACES)


def test_a_title_does_not_hide_a_header_in_a_comment(read):
    track = read(table("# time,z,y,x\nthis is my walk", T, PLACES[:, ::-1]))
    assert track.positions == pytest.approx(PLACES)


@pytest.mark.parametrize("times", [("", "1", "2", "3"), ("0:01", "", "0:02", "0:03")])
def test_a_row_with_no_time_is_left_out_with_a_notice(saved, times):
    rows = [f"{time},{9 if time == '' else time[-1]},0,0" for time in times]
    file = saved("log.csv", "\n".join(["time,x,y,z", *rows]))
    scene = validated(scene_of(listener={"path": str(file)}))
    assert scene.listener.path.positions[:, 0] == pytest.approx([1, 2, 3])
    assert scene.listener.path.times == pytest.approx([1, 2, 3])
    line = times.index("") + 2
    assert f"rows with no time are left out: 1, the first on line {line}" in notices_of(scene)[0]


@settings(max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 23), st.sampled_from(["", "nan", "1e308", "-1", "0", "x", "inf"]))
def test_a_damaged_matrix_gives_a_path_or_a_cause(read, place, cell):
    cells = [*map(str, matrices(TURNS.as_matrix()[:2], PLACES[:2]).ravel())]
    cells[place] = cell
    with suppress(InputError):
        track = read(",".join(cells[:12]) + "\n" + ",".join(cells[12:]))
        assert not np.isinf([*track.quaternions.ravel(), *track.positions.ravel()]).any()
