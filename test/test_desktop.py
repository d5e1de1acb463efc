"""A new user's first minute, in the real QGIS window, from the zip, without OpenCV, numba or onnxruntime."""

import pytest

from rooftrace.core.methods.network.description import describe
from rooftrace.test.wheels import write_stand_ins
from rooftrace.tools.tour import take_tour
from rooftrace.tools.town import generate_town


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tour")
    image = generate_town(256, pixel_m=0.3).write_image(folder / "town.tif")
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(write_stand_ins(folder / "wheels"))}
    return take_tour(image, folder, ROOFTRACE_TOUR_INSTALL="1", **offline)


def test_the_dialog_shows_the_threshold_in_force_and_the_footprints_output(seen):
    dialog, threshold = seen["dialog"], describe("").default_threshold
    assert dialog["threshold"] == pytest.approx([threshold, threshold - 0.05, threshold])
    assert (dialog["area"], dialog["notice"]) == ("10.0", "")
    assert "OUTPUT" in dialog["outputs_in_view"]
    assert dialog["hidden_width"] == 0


def test_outlines_arrive_above_an_unticked_mask_and_keep_their_crs(seen):
    assert seen["result"]["layers"] == [["Building footprints", True], ["Building mask", False], ["Image", True]]
    assert seen["result"]["count"] > 3
    assert seen["has_crs_later"] == [True] * 3


def test_the_image_is_offered_whichever_layer_is_selected(seen):
    assert seen["image_offered"] == ["Image"] * 3
    assert seen["without_image"] == []


def test_the_threshold_follows_the_model_unless_it_is_given_and_a_foreign_model_names_its_package(seen):
    needs = "This needs onnxruntime." if {"cv2", "onnxruntime"} <= set(seen["absent"]) else ""
    assert seen["models"] == [[0.15, ""], [0.5, needs], [0.5, ""], [0.15, ""]]


def test_a_double_click_extracts_the_view_once_from_the_image_and_not_the_mask(seen):
    view = seen["view"]
    assert view["without_image"].startswith("No image is in view")
    assert view["message"].startswith(f"Found {view['count']} buildings in Image.")
    assert 0 < view["count"] < seen["result"]["count"]
    assert view["all_in_view"]
    assert view["layers"][0] == ["Building footprints", True]
    assert len(view["layers"]) == 4


def test_mouse_and_keys_add_split_undo_and_review(seen):
    editing = seen["editing"]
    assert editing["status"].startswith("Click a roof")
    assert editing["added_iou"] > 0.75
    start = editing["counts"]["start"]
    assert editing["counts"] == {"start": start, "added": start + 1, "split": start + 2, "undone": start + 1}
    assert editing["verdicts"] == ["accepted", "rejected"]
    assert editing["progress"] == f"2 of {start + 1} reviewed"
    assert editing["settings"] == "Built in"


def test_a_dialog_names_what_is_lacking_and_its_button_installs_it(seen):
    if not {"cv2", "numba"} <= set(seen["absent"]):
        pytest.skip("this QGIS has OpenCV or numba of its own")
    assert seen["lacking"]["notice"] == "This needs opencv-python-headless, numba."
    assert seen["lacking"]["afterwards"].startswith("Installed opencv-python-headless, numba. Press Run.")
    assert "Rooftrace is ready" in seen["check_setup"]


def test_unloading_stops_a_run(seen):
    assert seen["unloaded"] == {"is_unchanged": True, "message": "", "left": []}
