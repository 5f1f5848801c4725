import threading
from dataclasses import replace
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from controller.settings import Settings
from controller.settings.file import load_settings
from controller.setup.stations import SIMULATED_ROBOT, RealStation, SimulatedStation
from hardware.sim.scene import Scene
from workcell.errors import InputError
from workcell.fiducials.board import TOUCH_POINTS
from workcell.optics import CameraPose, Intrinsics
from workcell.pose import Pose

CAMERAS = Path(__file__).parents[2] / "data" / "cameras"
UNREACHABLE_ROBOT = {"kind": "ur", "table": {"translation": [0.5, 0, 0]}}


def write_settings(**sections):
    Path("cell.yaml").write_text(yaml.safe_dump(sections))


def film(path, images):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30.0, (1280, 720), False)
    for image in list(images) * 10:
        writer.write(image)
    writer.release()
    return str(path)


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    """Videos of the standard cell, with the block and with the board on the table."""
    folder, station = tmp_path_factory.mktemp("films"), SimulatedStation(Settings(), 0)
    scene = Scene(Pose(0.05, 0.0, 1.0), np.array([0.0, 0.3, 0.06]))
    return {
        "block": film(folder / "block.avi", (station.renderer.render(scene) for _ in range(10))),
        "board": film(folder / "board.avi", station.lying_board() + station.lying_board()),
    }


def test_tags_writes_a_pdf_and_never_overwrites(pusht):
    assert pusht("tags", "--paper", "Letter")[:2] == (0, [{"pdf": "tags.pdf"}])
    written = Path("tags.pdf").read_bytes()
    assert written.startswith(b"%PDF")
    status, _, message = pusht("tags")
    assert (status, Path("tags.pdf").read_bytes()) == (2, written)
    assert "exists already" in message


def test_a_cell_calibrated_from_scratch_reaches_the_goal(pusht):
    """The controller begins with a wrong lens, no pose, and the table's tags in wrong places."""
    true_pose = {"position": [0.05, -0.2, 0.92], "rotation": [-2.9, 0.1, 0.05]}
    true_tags = [
        {"id": 10 + i, "x": x, "y": y, "theta": float(i)}
        for i, (x, y) in enumerate([(-0.4, -0.2), (0.42, -0.15), (0.4, 0.27), (-0.35, 0.25)])
    ]
    truth = {"intrinsics": Intrinsics().model_dump(mode="json"), "pose": true_pose}
    write_settings(
        camera={"intrinsics": {"fx": 600, "fy": 600, "distortion": []}, "pose": None},
        simulation={"imaging": truth | {"table_tags": true_tags}},
    )
    assert pusht("doctor", "-c", "cell.yaml", "--simulated")[0] == 2
    status, (record,), _ = pusht("calibrate", "-c", "cell.yaml", "--simulated", "--out", "new.yaml")
    assert status == 0
    assert 0 < record["residuals"]["lens_px"] < 0.2
    assert 0 < record["residuals"]["pose_px"] < 0.2
    assert 0 < record["residuals"]["robot_m"] < 0.001

    settings = load_settings(Path("new.yaml"))
    assert settings.simulation == load_settings(Path("cell.yaml")).simulation
    assert settings.camera.intrinsics.fx == pytest.approx(912.5, rel=0.003)
    assert settings.camera.pose.position == pytest.approx(true_pose["position"], abs=0.003)
    point = (0.2, 0.2, 0.0)
    assert settings.robot.table.to_robot(point) == pytest.approx(
        SIMULATED_ROBOT.to_robot(point), abs=0.002
    )

    status, findings, _ = pusht("doctor", "-c", "new.yaml", "--simulated")
    assert {f["status"] for f in findings if f["check"] != "solver"} == {"ok"}
    status, (run,), _ = pusht("sim", "-c", "new.yaml", "--out", "run")
    assert (status, run["success"]) == (0, True)
    assert run["position_error"] < 0.003


def test_pose_and_robot_from_a_video_and_typed_touches(pusht, films):
    stale = {"offset": [0.004, 0.0], "offset_deviation": 0.001}
    write_settings(camera={"source": films["board"], "pose": None}, alignment=stale)
    touches = [1000 * SIMULATED_ROBOT.to_robot([*point, 0.0]) for point in TOUCH_POINTS.values()]
    forms = [
        "{:.2f} {:.2f} {:.2f}",
        "{:.2f}, {:.2f}, {:.2f}",
        "{:.2f},{:.2f},{:.2f}",
        "{:.2f}; {:.2f}; {:.2f}",
    ]
    lines = [form.format(*touch) for form, touch in zip(forms, touches, strict=True)]
    lines[3] = lines[3].replace(".", ",")
    typed = "\n".join(["", "12 nan 3", "", *lines, ""])
    status, (record,), message = pusht("calibrate", "robot", "-c", "cell.yaml", typed=typed)
    assert status == 0
    assert load_settings(Path("cell.yaml")).alignment == Settings().alignment
    assert "'12 nan 3' is no position" in message
    assert "robot.kind is not set" in message
    assert record["pose"]["position"] == pytest.approx(CameraPose().position, abs=0.002)
    assert record["robot_table"]["translation"] == pytest.approx(
        SIMULATED_ROBOT.translation, abs=1e-5
    )
    assert record["robot_table"]["rotation"] == pytest.approx(SIMULATED_ROBOT.rotation, abs=1e-4)


@pytest.mark.parametrize(("scene", "robot_stays"), [("board", False), ("block", True)])
def test_only_a_new_origin_outdates_the_robots_place(pusht, films, scene, robot_stays):
    write_settings(camera={"source": films[scene], "pose": None}, robot=UNREACHABLE_ROBOT)
    status, (record,), _ = pusht("calibrate", "pose", "-c", "cell.yaml", typed="\n")
    assert (status, record["robot_table"] is not None) == (0, robot_stays)
    assert record["pose"]["position"] == pytest.approx(CameraPose().position, abs=0.002)


def test_a_lens_from_a_file_outdates_the_pose(pusht):
    write_settings(camera={"intrinsics": {"fx": 500}})
    status, (record,), _ = pusht(
        "calibrate", "-c", "cell.yaml", "--from", CAMERAS / "camera_ros.yaml"
    )
    camera = load_settings(Path("cell.yaml")).camera
    assert (status, camera.intrinsics, camera.pose) == (0, Intrinsics(), None)
    assert load_settings(Path(record["backup"])).camera.intrinsics.fx == 500


def test_a_lens_from_photos(pusht):
    Path("photos").mkdir()
    for index, image in enumerate(islice(SimulatedStation(Settings(), 1).held_board(), 0, 30, 2)):
        cv2.imwrite(f"photos/{index}.JPG", image)
    status, (record,), _ = pusht("calibrate", "--photos", "photos", "--out", "cell.yaml")
    assert (status, record["intrinsics"]["fx"]) == (0, pytest.approx(912.5, rel=0.005))
    cv2.imwrite("photos/00.png", np.zeros((480, 640), np.uint8))
    status, _, message = pusht("calibrate", "--photos", "photos", "-c", "cell.yaml")
    assert (status, "640×480 and 1280×720" in message) == (2, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "give --config"),
        (("-c", "cell.yaml"), "input ended"),
        (("-c", "cell.yaml", "--simulated"), "give --out"),
        (("--simulated", "--out", "cell.yaml"), "exists already"),
        (("--simulated", "--out", "absent/cell.yaml"), "folder that exists"),
        (("-c", "cell.yaml", "--from", "absent.yaml"), "cannot read"),
        (("-c", "cell.yaml", "--photos", "absent"), "0 photos"),
    ],
)
def test_a_calibration_that_cannot_begin_changes_nothing(pusht, words, cause):
    Path("cell.yaml").write_text("# mine\n")
    status, _, message = pusht("calibrate", *words)
    assert (status, cause in message) == (2, True)
    assert [path.read_text() for path in Path().iterdir()] == ["# mine\n"]


@pytest.mark.parametrize(
    ("tags", "lens", "check", "cause"),
    [
        ({"size": 0.028}, {}, "scale", "wrong by 10/8"),
        ({}, {"width": 1920, "height": 1080}, "resolution", "another resolution"),
    ],
)
def test_doctor_and_run_refuse_and_say_why(pusht, films, tags, lens, check, cause):
    camera = {"source": films["block"], "intrinsics": lens}
    write_settings(tags=tags, camera=camera, robot=UNREACHABLE_ROBOT)
    status, findings, _ = pusht("doctor", "-c", "cell.yaml")
    failures = {f["check"]: f["message"] for f in findings if f["status"] == "failed"}
    assert (status, cause in failures[check]) == (2, True)
    status, _, message = pusht("run", "-c", "cell.yaml", "--dry-run")
    assert (status, cause in message) == (2, True)


def test_doctor_refuses_tags_that_are_set_10_8_too_large(pusht):
    write_settings(tags={"size": 0.04375})
    status, findings, _ = pusht("doctor", "-c", "cell.yaml")
    assert (status, findings[0]["status"]) == (2, "failed")
    assert "lower tags.size" in findings[0]["message"]


def test_the_block_is_measured_in_the_harsh_cell(pusht):
    write_settings(simulation={"physics": {"scenario": "harsh"}})
    truth = SimulatedStation(load_settings(Path("cell.yaml")), 3).truth
    words = ("block", "-c", "cell.yaml", "--simulated", "--seed", 3, "--out", "new.yaml")
    status, (record,), messages = pusht("calibrate", *words)
    settings = load_settings(Path("new.yaml"))
    assert (status, record["block_height"]) == (0, settings.block.height)
    assert settings.block.height == pytest.approx(truth.mechanics.solids[0].height, abs=0.0015)
    for found, true in zip(settings.tags.on_block(settings.block), truth.tags[0], strict=True):
        assert np.abs(found.corners - true.corners).max() < 0.0005
    assert "outside block.outline" in messages
    again = SimulatedStation(settings, 7).truth
    assert (again.tags, again.mechanics) == (
        truth.tags,
        replace(truth.mechanics, flaws=again.flaws),
    )
    assert again.lens.fx == pytest.approx(truth.lens.fx)


@pytest.mark.slow
def test_the_block_is_measured_from_photos(pusht):
    write_settings(block={"height": 0.03})
    Path("photos").mkdir()
    for number, frame in enumerate(SimulatedStation(Settings(), 0).placed_block()[::2]):
        cv2.imwrite(f"photos/{number}.png", frame.image)
    assert pusht("calibrate", "block", "-c", "cell.yaml", "--photos", "photos")[0] == 0
    settings = load_settings(Path("cell.yaml"))
    assert settings.block.height == pytest.approx(0.04, abs=0.0015)
    assert settings.camera == Settings().camera


def test_a_further_block_is_measured_and_the_first_left_alone(pusht):
    Path("cell.yaml").write_text(
        "block: {height: 0.03}\nother_blocks:\n  - goal: {x: 0.3, y: 0.0}  # mine\n"
        "    block:\n      height: 0.035\n"
    )
    Path("photos").mkdir()
    for number, frame in enumerate(SimulatedStation(Settings(), 0).placed_block()[::2]):
        cv2.imwrite(f"photos/{number}.png", frame.image)
    words = ("block", "--block", 2, "-c", "cell.yaml", "--photos", "photos")
    status, (record,), said = pusht("calibrate", *words)
    assert "the id 0 is on block 1 and again on block 2" in said
    first, second = load_settings(Path("cell.yaml")).for_each_block()
    assert (status, first.block.height, first.tags.block) == (0, 0.03, ())
    assert record["block_height"] == second.block.height == pytest.approx(0.04, abs=0.0015)
    assert (len(second.tags.block), "# mine" in Path("cell.yaml").read_text()) == (4, True)


def test_the_operator_is_asked_for_each_place_and_sees_the_camera_meanwhile(films):
    class Viewer:
        shown, told = threading.Event(), ()

        def show(self, image):
            self.shown.set()

        def tell(self, text):
            self.told += (text,)

    def ask(request):
        viewer.shown.clear()
        assert viewer.shown.wait(30)
        raise InputError("enough")

    viewer = Viewer()
    with pytest.raises(InputError, match="enough"):
        RealStation(Settings(camera={"source": films["block"]}), ask, viewer).placed_block()
    assert "Place 1 of 8" in viewer.told[0]


def test_one_camera_of_a_file_is_imported_and_described(pusht):
    file = CAMERAS.parent / "lenses" / "kalibr-two-cameras.yaml"
    status, (record,), said = pusht(
        "calibrate", "--from", file, "--camera", "cam1", "--out", "a.yaml"
    )
    assert (status, "this is cam1" in said) == (0, True)
    assert record["intrinsics"]["fx"] == yaml.safe_load(file.read_text())["cam1"]["intrinsics"][0]
    Path("lens.yaml").write_text("{fx: 600, fy: 600, cx: 320, cy: 240}")
    words = ("--from", "lens.yaml", "--resolution", "640×480", "--out", "b.yaml")
    assert pusht("calibrate", *words)[1][0]["intrinsics"]["height"] == 480


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["--camera", "cam1"], "--from"),
        (["--from", "x", "--resolution", "vga"], "1280x720"),
        (["pose", "--board", "chessboard:9x6"], "chessboard:9x6:25"),
        (["block", "--block", "2"], "at most 1"),
        (["--simulated", "--board", "chessboard"], "only the printed board"),
    ],
)
def test_options_that_do_not_go_together_are_refused(pusht, words, advice):
    status, _, message = pusht("calibrate", "--out", "new.yaml", *words)
    assert (status, advice in message, Path("new.yaml").exists()) == (2, True, False)
