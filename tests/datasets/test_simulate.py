import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import saepy
from saepy.datasets import load, simulate_prevalence, simulate_survey


@pytest.fixture(scope="module")
def squares():
    boxes = [shapely.box(30 + k, 0, 31 + k, 1) for k in range(4)]
    names = {"name": ["Zomba", "Côte", "Ba", "Murang'a"], "province": ["W", "W", "É", "É"]}
    return gpd.GeoDataFrame(names, geometry=boxes, crs=4326)


def life_table(survey, first, last, by=None):
    births = saepy.read_births(survey.recode, quiet=True)
    counts = saepy.person_months(births, [first, last + 1], quiet=True)
    return saepy.direct_mortality(counts, by=by).set_index("area")


def test_a_cohorts_deaths_match_the_truth(squares):
    """With a steady rate, the share of a cohort that dies is the truth: no life table is needed."""
    survey = simulate_survey(squares, seed=1, clusters=8000, births=400_000, u5mr=0.1)
    old = survey.recode.query("v008 - b3 >= 60")
    truth = survey.truth(None).set_index("year").loc[2005]
    assert truth["u5mr"] == pytest.approx(0.1)
    for column, months in [("u5mr", 60), ("nmr", 1)]:
        share = np.average(old["b7"] < months, weights=old["v005"])
        se = np.sqrt(1.5 * truth[column] / len(old))  # allowing for clusters and weights
        assert share == pytest.approx(truth[column], abs=3 * se)


def test_a_large_sample_finds_each_provinces_truth_and_the_urban_share(squares):
    survey = simulate_survey(squares, seed=2, clusters=6000, births=300_000)
    direct = life_table(survey, 2008, 2012, "region")
    truth = survey.truth("province").query("year == 2010").set_index("area")["u5mr"]
    z = (direct["logit"] - np.log(truth / (1 - truth))) / np.sqrt(direct["logit_var"])
    assert (z.abs() < 3).all()
    assert abs(np.log(truth["W"] / truth["É"])) > 6 * np.sqrt(direct["logit_var"].max())

    towns, people = survey.recode["v025"] == "urban", survey.population
    share = np.average(people["urban"], weights=people["size"])
    assert np.average(towns, weights=survey.recode["v005"]) == pytest.approx(share, abs=0.01)


def test_ages_at_death_are_heaped_and_possible():
    dead = simulate_survey("model", seed=3).recode.query("b5 == 'no'")
    counts = dead["b7"].value_counts()
    assert counts[12] > 2 * counts[11]
    assert set(counts.index[counts.index >= 24]) == {24, 36, 48}
    assert dead.eval("b3 + b7 <= v008").all()


def test_seed_draws_the_sample_and_truth_seed_the_truth():
    one, again, other = (simulate_survey("model", seed=seed) for seed in (1, 1, 2))
    assert one.recode.equals(again.recode)
    assert one.gps.equals(again.gps)
    assert not one.recode.equals(other.recode)
    assert one.truth().equals(other.truth())
    assert not one.truth().equals(simulate_survey("model", seed=1, truth_seed=1).truth())


@pytest.mark.parametrize("format", ["dhs", "mics"])
def test_the_files_go_through_the_ordinary_readers(squares, format, tmp_path):
    survey = simulate_survey(squares.to_crs(32736), seed=4, births=2000, format=format)
    births_file, gps_file = survey.write(tmp_path / "new folder")
    births = saepy.read_births(births_file, quiet=True)
    pd.testing.assert_frame_equal(births, saepy.read_births(survey.recode, quiet=True))
    clusters = survey.clusters.set_index("cluster")
    assert births["region"].tolist() == births["cluster"].map(clusters["province"]).tolist()
    with pytest.warns(saepy.SaepyWarning, match="No position"):
        places = saepy.locate(gps_file, squares, "name").set_index("cluster")
    assert (places["status"] == "missing").sum() == 2
    inside = places.query("status == 'inside'")["area"]
    assert len(inside) > 380
    assert inside.tolist() == clusters.loc[inside.index, "area"].tolist()


def test_truths_add_up(squares):
    survey = simulate_survey(squares, seed=0, u5mr=pd.Series({2010: 0.05, 2000: 0.1}))
    cells = survey.truth(["area", "urban"]).query("year == 2010").merge(survey.population)
    assert np.average(cells["u5mr"], weights=cells["size"]) == pytest.approx(0.05)
    assert cells.eval("0 < nmr < imr < u5mr").all()
    assert survey.truth("urban").groupby("urban").size().tolist() == [41, 41]


def test_kenya_follows_the_public_tables(real):
    rates = real("kenya-county-rates").query("survey == 2014 and indicator == 'u5mr'")
    survey = simulate_survey("kenya", seed=5)
    assert (len(survey.clusters), survey.clusters["stratum"].nunique()) == (1590, 92)
    assert len(survey.recode) == pytest.approx(84_000, rel=0.02)
    national = survey.truth(None).merge(real("kenya-igme"))
    np.testing.assert_allclose(national["u5mr"], national["estimate"])
    counties = survey.truth().query("2005 <= year <= 2014").groupby("area")["reported"].mean()
    assert rates["area"].map(counties).between(rates["lower"], rates["upper"]).mean() > 0.9


def test_kenyas_deaths_are_under_reported_by_the_ratios(no_data):
    survey = simulate_survey("kenya", seed=6)
    truth = survey.truth("province").rename(columns={"area": "province"})
    both = truth.merge(load("kenya-hiv-ratios", stand_in=True))
    np.testing.assert_allclose(both["reported"] / both["u5mr"], both["ratio"])
    national = survey.truth(None).query("1995 <= year <= 2004")[["u5mr", "reported"]].mean()
    direct = life_table(survey, 1995, 2004).loc["All"]
    z = (direct["logit"] - np.log(national / (1 - national))) / np.sqrt(direct["logit_var"])
    assert abs(z["reported"]) < 3 < -z["u5mr"]


def test_namibias_surveys_share_one_truth(no_data):
    first, last = (simulate_survey(f"namibia-{year}", seed=0) for year in (2000, 2013))
    assert first.truth()["u5mr"].equals(last.truth()["u5mr"])
    assert (set(first.recode["v007"]), set(last.recode["v007"])) == ({2000}, {2013})


def test_surveys_of_different_years_can_share_a_truth(squares):
    first, last = (
        simulate_survey(squares, seed=0, year=year, truth_year=2018, births=500)
        for year in (2008, 2018)
    )
    assert first.truth().equals(last.truth())
    assert (set(first.recode["v007"]), set(last.recode["v007"])) == ({2008}, {2018})


def test_a_survey_of_nigerias_774_districts(real):
    districts = real("nigeria-districts").rename(columns={"state": "province"})
    survey = simulate_survey(districts, seed=0, clusters=1400, births=5000)
    assert survey.clusters["stratum"].nunique() == 2 * 37
    assert survey.truth().query("year == 2010")["u5mr"].between(0.02, 0.3).sum() == 774
    assert len(survey.gps) == 1400


def test_the_mics_country_is_in_mics_format():
    survey = simulate_survey("mics", seed=0, births=1000)
    assert len(survey.map) == 50
    assert "BH9C" in survey.recode
    assert survey.write()[0].suffix == ".sav"


def test_a_large_prevalence_survey_finds_the_truth(squares):
    survey = simulate_prevalence(squares, seed=7, clusters=8000, prevalence=0.3)
    assert survey.truth(None)["prevalence"].item() == pytest.approx(0.3)
    both = saepy.direct_prevalence(survey.clusters, by="area").merge(survey.truth())
    z = both.eval("(logit - log(prevalence / (1 - prevalence))) / sqrt(logit_var)")
    assert len(z) == 4
    assert (z.abs() < 3).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "kenia"}, "no preset 'kenia'.*'kenya'"),
        ({"where": "model", "year": 2000}, "map of your own"),
        ({"where": pd.DataFrame({"name": ["A"]})}, "GeoDataFrame"),
        ({"clusters": 5}, "too few for 4 strata"),
        ({"clusters": 50.5}, "`clusters` must be a whole number"),
        ({"births": 10}, "`births`"),
        ({"births": 10**12}, "memory"),
        ({"year": 2010, "truth_year": 2005}, "`truth_year`.*2010 or more"),
        ({"u5mr": 52}, "between 0 and 1"),
        ({"u5mr": pd.Series([0.1, 0.05])}, "calendar year"),
        ({"format": "csv"}, "'dhs' or 'mics'"),
    ],
)
def test_bad_settings_are_named(squares, options, words):
    with pytest.raises(saepy.InputError, match=words):
        simulate_survey(**{"where": squares, **options})
