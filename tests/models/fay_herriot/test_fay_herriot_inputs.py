"""How `fay_herriot` names and lines up areas, and what it says about bad input."""

import numpy as np
import pandas as pd
import pytest

import saepy

TABLE = pd.DataFrame(
    {"y": [3, -1, 7.5, 2, 11], "se": [1, 2.5, 1.5, 0.7, 3], "rain": [0.2, -1, 0.5, 1, 1.4]},
    index=["Worth", "Hardin", "Wright", "Kossuth", "Webster"],
)


def fit(**changes):
    arguments = {"estimate": TABLE["y"], "se": TABLE["se"], "covariates": TABLE[["rain"]]}
    return saepy.fay_herriot(**(arguments | {"total": 25, "draws": 20, "seed": 1} | changes))


def with_hardin(column, value):
    return TABLE[column].astype(object).mask(TABLE.index == "Hardin", value)


def test_areas_without_names_are_numbered_in_input_order():
    plain = fit(estimate=list(TABLE["y"]), se=tuple(TABLE["se"]), covariates=TABLE["rain"].values)
    assert list(plain.summary()["area"]) == [0, 1, 2, 3, 4]
    assert list(plain.parameters().index) == ["intercept", "x1", "sigma"]
    np.testing.assert_array_equal(plain.draws, fit().draws)


def test_arguments_are_matched_by_name():
    shuffled = TABLE.sort_index().rename(str.upper)
    assert fit(se=shuffled["se"], covariates=shuffled["rain"]).draws.equals(fit().draws)
    assert list(fit().summary()["area"]) == list(TABLE.index)


def test_row_numbers_of_a_sorted_table_keep_rows_together():
    table = TABLE.reset_index(drop=True)
    by_se = table.sort_values("se")
    aligned = fit(estimate=table["y"], se=by_se["se"], covariates=by_se["rain"])
    np.testing.assert_array_equal(aligned.draws, fit().draws)
    bare = fit(estimate=by_se["y"].to_numpy(), se=by_se["se"], covariates=None)
    assert bare.draws.equals(fit(estimate=by_se["y"], se=by_se["se"], covariates=None).draws)


def test_a_benchmarked_fit_can_be_saved_and_diagnosed(tmp_path):
    result = fit(draws=400)
    result.save(tmp_path / "fit.nc")
    assert saepy.Estimates.load(tmp_path / "fit.nc").summary().equals(result.summary())
    assert len(result.diagnostics()) == 8


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *[({"se": with_hardin("se", v)}, "se is .*Hardin") for v in (0, -1, np.nan, None, np.inf)],
        ({"se": with_hardin("se", pd.NA).astype("Float64")}, "se is missing.*Hardin"),
        ({"estimate": with_hardin("y", "n/a")}, "estimate is .*Hardin"),
        ({"covariates": with_hardin("rain", np.nan)}, "'rain' is missing.*Hardin"),
        ({"se": TABLE["se"].drop("Hardin")}, "se has 4 values but estimate has 5.*Hardin"),
        ({"se": [1, 2]}, "se has 2 values"),
        ({"se": 2.0}, "se must hold one number an area"),
        ({"se": TABLE["se"].rename({"Hardin": "Story"})}, "Story"),
        ({"estimate": TABLE[["y"]]}, "estimate must hold"),
        ({"estimate": TABLE["y"].rename({"Hardin": "Worth"})}, "'Worth' appears more than once"),
        ({"covariates": TABLE[["rain"]].iloc[:3]}, "'rain' has 3 values"),
        ({"covariates": TABLE[["rain"]].eval("mm = 25.4 * rain + 3")}, "'mm' is collinear.*rain"),
        ({"covariates": TABLE[["rain"]].assign(one=1)}, "'one' is collinear"),
        ({"covariates": TABLE[["rain"]].assign(none=0)}, "'none' is collinear"),
        ({"covariates": TABLE["rain"].rename("sigma")}, "'sigma' is taken"),
        ({"covariates": "rain"}, "covariates must be a table"),
        ({"covariates": np.eye(5)[:, :4]}, "Too few areas: 5.*at least 6"),
        ({"estimate": [1], "se": [1], "covariates": None}, "Too few areas: 1"),
        ({"estimate": [], "se": [], "covariates": None}, "Too few areas: 0"),
        ({"deletion": "Story"}, "(?s)deletion .*'Story'"),
        ({"covariates": TABLE[["rain"]].reset_index(names="county")}, r"set_index\('county'\)"),
        ({"covariates": with_hardin("rain", "n/a").astype(str)}, "'rain' is .*number.*Hardin"),
        ({"covariates": pd.Series(["N", None, "S", "S", "N"])}, "missing.*Hardin"),
        ({"covariates": pd.Series(["N"] * 5)}, "never varies"),
        ({"draws": 10**9}, "over the limit"),
        ({"deletion": [1, -1, 1, 1, 1]}, "negative for area 'Hardin'"),
        ({"deletion": [0] * 5}, "zero for every area"),
        ({"size": [1, 0, 1, 1, 1]}, "size is zero.*Hardin"),
        ({"total": np.nan}, "total must be"),
        ({"total": "25"}, "total must be"),
        ({"total": None, "condition": "all"}, "give total"),
        ({"condition": "both"}, "condition must be"),
        ({"prior_scale": 0}, "prior_scale must be"),
        ({"draws": 0}, "draws must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(saepy.InputError, match=message):
        fit(**changes)


def test_a_sorted_estimate_finds_its_rows_in_the_unsorted_table():
    table = TABLE.reset_index(drop=True)
    by_y = table.sort_values("y")
    expected = fit(estimate=by_y["y"], se=by_y["se"], covariates=by_y[["rain"]]).draws
    assert fit(estimate=by_y["y"], se=table["se"], covariates=table["rain"]).draws.equals(expected)
    bare = fit(estimate=by_y["y"], se=list(by_y["se"]), covariates=by_y[["rain"]].to_numpy())
    assert bare.draws.equals(expected)


@pytest.mark.parametrize("dtype", [object, "string"])
def test_a_text_covariate_is_a_factor(dtype):
    zone = pd.Series(["wet", "dry", "wet ", "hill", "dry"], TABLE.index, dtype, "zone")
    by_hand = pd.DataFrame({"zone[hill]": [0, 0, 0, 1, 0], "zone[wet]": [1, 0, 1, 0, 0]})
    found = fit(covariates=zone[::-1]).parameters()
    pd.testing.assert_frame_equal(found, fit(covariates=by_hand).parameters())


def test_names_may_be_a_column_or_spelt_otherwise():
    column = TABLE[["rain"]][::-1].reset_index(names="area")
    found = fit(covariates=column, deletion="HARDIN")
    assert found.draws.equals(fit(deletion="Hardin").draws)


@pytest.mark.parametrize("name", ["Ensemble", "Iowa"])
def test_a_total_among_the_areas_is_named(name):
    estimate = pd.Series([3, 1, 7, 2, 13], [*TABLE.index[:4], name])
    with pytest.warns(saepy.SaepyWarning, match=name):
        saepy.fay_herriot(estimate, [1] * 5, draws=20)


def test_the_quantity_and_unit_are_passed_on():
    table = TABLE.copy()
    table.attrs = {"quantity": "Corn", "unit": "acres"}
    info = fit(estimate=table["y"], unit="hectares").info
    assert (info["quantity"], info["unit"], info["scale"]) == ("Corn", "hectares", "identity")


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (pd.Series(list("21122")), ["x1[2]"]),
        (pd.Series(pd.Categorical([7, 3, 3, 5, 7], [9, 7, 5, 3])), ["x1[5]", "x1[3]"]),
        (pd.Series(["120", "80", "120", "95", "60"]), ["x1"]),
    ],
)
def test_codes_are_factors_but_numbers_read_as_text_are_not(values, names):
    assert list(fit(covariates=values).parameters().index) == ["intercept", *names, "sigma"]
