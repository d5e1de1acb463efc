import numpy as np
import pytest
from osgeo import gdal, osr

from rooftrace.core import extract
from rooftrace.core.errors import InputError
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.test.standalone import QUICK
from rooftrace.test.support import Log

DEGREE_M = np.array([76056, 111170])
LEAN = 0.36


def created(path, values, transform=None):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], 1, gdal.GDT_Float32)
    dataset.GetRasterBand(1).WriteArray(values)
    if transform:
        dataset.SetGeoTransform(transform)
        dataset.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    return dataset


@pytest.fixture
def scene(tmp_path):
    """One roof in the middle of 100 m of ground at 7.5° E, 47° N, seen from 20° west of the vertical."""

    def terms(values):
        return " ".join(str(values.get(index, 0)) for index in range(20))

    values = np.random.default_rng(0).uniform(40, 60, (200, 200))
    values[85:115, 85:115] = 250
    model = {"LINE_OFF": 99.5, "SAMP_OFF": 99.5, "LINE_SCALE": 100, "SAMP_SCALE": 100, "LONG_OFF": 7.5, "LAT_OFF": 47}
    model.update(HEIGHT_OFF=700, HEIGHT_SCALE=500, LONG_SCALE=50 / DEGREE_M[0], LAT_SCALE=50 / DEGREE_M[1])
    model.update(LINE_NUM_COEFF=terms({2: -1}), SAMP_NUM_COEFF=terms({1: 1, 3: LEAN * 500 / 50}))
    model.update(LINE_DEN_COEFF=terms({0: 1}), SAMP_DEN_COEFF=terms({0: 1}))
    created(tmp_path / "scene.tif", values).SetMetadata({key: str(value) for key, value in model.items()}, "RPC")
    return tmp_path / "scene.tif"


def roof_offset_m(image, **settings):
    (roof,) = extract(image, **{**QUICK, **settings}).footprints
    ring = np.array(roof["geometry"]["coordinates"][0])
    return ((ring.min(axis=0) + ring.max(axis=0)) / 2 - (7.5, 47)) * DEGREE_M


def test_a_sensor_model_takes_its_own_height_or_the_terrain(scene, tmp_path):
    assert roof_offset_m(scene, feedback=(log := Log())) == pytest.approx((0, 0), abs=1)
    assert "700 m" in log.warnings[0]
    created(tmp_path / "dem.tif", np.full((20, 20), 900), (7.49, 0.001, 0, 47.01, 0, -0.001))
    assert roof_offset_m(scene, elevation=tmp_path / "dem.tif") == pytest.approx((-200 * LEAN, 0), abs=1)


def test_terrain_of_another_place_is_refused(scene, tmp_path):
    created(tmp_path / "dem.tif", np.full((20, 20), 900), (8.49, 0.001, 0, 47.01, 0, -0.001))
    with pytest.raises(InputError, match="no heights under the image"):
        roof_offset_m(scene, elevation=tmp_path / "dem.tif")


def placed(folder, pixels, bend=0.0):
    errors = np.random.default_rng(0).normal(0, 0.05, (len(pixels), 2))
    points = [gdal.GCP(x / 2 + bend * y * y + dx, dy - y / 2, 0, x, y) for (x, y), (dx, dy) in zip(pixels, errors)]
    created(folder / "a.tif", np.ones((200, 200))).SetGCPs(points, "")
    return Raster(Source(str(folder / "a.tif")), Log())


@pytest.mark.parametrize("wobble", [0, 0.3])
def test_control_points_in_two_rows_do_not_bend_the_image(wobble, tmp_path):
    raster = placed(tmp_path, [(x, y + wobble * (x == 100 + y / 2)) for y in (0, 200) for x in (0, 100, 150, 200)])
    assert raster.warp.to_pixels(np.array([[50.0, -50]]))[0] == pytest.approx((100, 100), abs=0.3)


def test_control_points_all_over_do_bend_it(tmp_path):
    raster = placed(tmp_path, [(x, y) for y in (0, 100, 200) for x in (0, 100, 200)], bend=2e-4)
    assert raster.warp.to_pixels(np.array([[52.0, -50]]))[0] == pytest.approx((100, 100), abs=0.3)


def test_control_points_on_a_line_are_refused_with_advice(tmp_path):
    with pytest.raises(InputError, match="lie on one line"):
        placed(tmp_path, [(x, x) for x in (0, 50, 200)])
