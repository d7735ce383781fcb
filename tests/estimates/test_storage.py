import datetime
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from saepy import Estimates, InputError

VERSION_1 = Path(__file__).parents[1] / "data" / "estimates-v1.nc"


def example(areas=("Murang'a", "=Ségou"), periods=(2010, 2011)):
    """What the file of format version 1 holds. That file must never be written again."""
    coords = {"area": pd.Index(list(areas), tupleize_cols=False), "period": list(periods)}
    values = np.arange(24).reshape(2, 3, 2, 2) / 100
    parameters = xr.Dataset(
        {
            "sigma": (("chain", "draw"), values[..., 0, 0] + 1),
            "km/h 5%2F": (("chain", "draw", "level"), values[..., 1]),
        },
        coords={"level": ["urban", 2]},
    )
    info = {
        "simulated": True,
        "acceptance": 0.09,
        "years": range(2010, 2012),
        "by year": {2010: (1, None), 2011: [np.inf, "a\nb"]},
        "kinds": [{1}, pd.Interval(0, 5), pd.Period("2010"), datetime.date(2014, 5, 1)],
        "at": pd.Timestamp("2014-05-01 12:00"),
    }
    draws = xr.DataArray(values, coords, ["chain", "draw", "area", "period"], attrs={"a": True})
    return Estimates(draws, parameters=parameters, label="Lissé", info=info)


def assert_same(a, b):
    xr.testing.assert_identical(a.draws, b.draws)
    xr.testing.assert_identical(a._parameters, b._parameters)
    pd.testing.assert_frame_equal(a.summary(), b.summary())
    assert a.parameters().index.tolist() == b.parameters().index.tolist()
    assert (a.label, a.info) == (b.label, b.info)


def test_a_file_of_version_1_still_opens():
    assert_same(Estimates.load(VERSION_1), example())


@pytest.mark.parametrize(
    "labels",
    [
        {"areas": [7, 12]},
        {"areas": [7, "7"]},
        {"areas": ["NA", "ክልል"]},
        {"areas": [("Central", "Kenya"), ("Central", "Uganda")]},
        {"periods": ["2005-2009", "2010-2014"]},
        {"periods": [2010.5, 2011.5]},
        {"periods": pd.period_range("2010", periods=2, freq="Y")},
        {"periods": pd.interval_range(2000, 2010, 2)},
        {"periods": pd.date_range("2010", periods=2)},
    ],
)
def test_any_labels_come_back(labels, tmp_path):
    example(**labels).save(tmp_path / "fit.nc")
    assert_same(Estimates.load(tmp_path / "fit.nc"), example(**labels))


def test_a_bare_fit_can_be_saved_over_the_file_it_came_from(tmp_path):
    fit = Estimates.from_draws(pd.DataFrame({"A": [0.1, 0.2]}))
    fit.save(tmp_path / "fit.nc")
    Estimates.load(tmp_path / "fit.nc").save(tmp_path / "fit.nc")
    assert_same(Estimates.load(tmp_path / "fit.nc"), fit)


def test_arrays_in_the_info(tmp_path):
    fit = example()
    fit.info = {"n": np.int64(3), "x": np.eye(2, dtype="f4"), "s": pd.Series({2010: 0.5}, name="s")}
    fit.save(tmp_path / "fit.nc")
    info = Estimates.load(tmp_path / "fit.nc").info
    assert info["n"] == 3
    np.testing.assert_array_equal(info["x"], fit.info["x"], strict=True)
    pd.testing.assert_series_equal(info["s"], fit.info["s"])


def test_xarray_alone_reads_the_draws():
    with xr.open_dataset(VERSION_1, group="estimates") as dataset:
        assert dataset["estimate"].sel(area="=Ségou", period=2011)[0, 0] == 0.03


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    path.write_bytes(b"old")
    with pytest.raises(InputError, match="object in the estimates' info"):
        Estimates(example().draws, info={"model": object()}).save(path)

    def disk_full(self, scratch, **options):
        scratch.write_bytes(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", disk_full)
    with pytest.raises(OSError, match="No space"):
        example().save(path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    example().save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match=r"version 3.*upgrade"):
        Estimates.load(tmp_path / "fit.nc")


def test_foreign_and_damaged_files(tmp_path):
    whole = VERSION_1.read_bytes()
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("area,estimate")
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    altered = whole.replace(np.float64(0.22).tobytes(), np.float64(0.5).tobytes())
    (tmp_path / "altered.nc").write_bytes(altered)
    for name in ("foreign.nc", "text.nc", "cut.nc", "altered.nc", "absent.nc"):
        with pytest.raises(InputError, match=name):
            Estimates.load(tmp_path / name)


def test_a_path_that_cannot_be_a_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "fit.nc"):
        with pytest.raises(InputError, match="folder"):
            example().save(path)
