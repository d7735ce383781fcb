"""The real tables, against figures that their sources print and against each other."""

import numpy as np
import pytest
import shapely

import saepy


def test_the_model_recode_keeps_dhs_codes_and_labels(real):
    recode = real("model-births")
    assert (len(recode), recode["v001"].nunique()) == (23_666, 217)
    assert recode["b7"].isna().eq(recode["b5"] == 1).all()
    births = saepy.read_births(real("model-births", path=True), quiet=True)
    assert births["died"].sum() == (recode["b5"] == 0).sum()
    assert births["urban"].sum() == (recode["v025"] == 1).sum()
    assert sorted(set(births["region"])) == [f"region {k}" for k in range(1, 5)]


def test_zambias_stored_estimates_belong_to_the_provinces_they_name(real):
    clusters = real("zambia-clusters")
    weighted = clusters[["events", "trials"]].mul(clusters["weight"], axis=0)
    sums = weighted.groupby(clusters["parent"]).sum()
    direct = real("zambia-direct").set_index("area")
    np.testing.assert_allclose(direct["estimate"], (sums["events"] / sums["trials"])[direct.index])
    empty = clusters.groupby("area")["events"].sum().eq(0).mean()
    assert empty == pytest.approx(0.217, abs=0.0005)  # as the paper says


def test_zambias_map_has_nearly_the_authors_neighbours(real):
    covariance, districts = real("zambia-covariance"), real("zambia-districts")
    precision = np.linalg.pinv(covariance.to_numpy(), rtol=1e-8, hermitian=True)
    theirs = {frozenset(covariance.index[pair]) for pair in np.argwhere(precision < -1e-4)}
    ours = {frozenset(edge) for edge in saepy.neighbours(districts).edges}
    # The two boundary files differ a little. Wrongly matched names would lose far more.
    assert (len(theirs), len(theirs - ours)) == (200, 5)


def test_kenyas_frame_joins_its_two_sources_by_county(real):
    frame = real("kenya-frame")
    assert round(frame["size"].sum() / 1e6, 1) == 38.6  # the 2009 census
    counties = frame.groupby("area")[["size", "households"]].sum()
    assert (counties["size"] / counties["households"]).between(3, 9).all()
    assert (frame["size"] > 0).sum() == 92  # the survey's strata


def test_kenyas_county_rates(real):
    rates = real("kenya-county-rates").set_index(["survey", "indicator", "area"])
    assert rates.index.is_unique
    assert len(rates) == 4 * 47
    nairobi = rates.loc[(2014, "u5mr", "Nairobi")]
    assert nairobi[["estimate", "lower", "upper"]].tolist() == [0.072, 0.052, 0.091]
    assert np.sqrt(nairobi["logit_var"]) * 0.072 * 0.928 == pytest.approx(0.039 / 4)


def test_pooled_five_year_estimates_track_the_published_ones(real):
    """The published ones are adjusted for HIV and benchmarked, so only the pattern is shared."""
    ours = real("kenya-direct").groupby(["area", "start"])["estimate"].mean()
    published = real("kenya-published").query("method == 'direct'").set_index(["area", "start"])
    assert published["estimate"].corr(ours) > 0.9


def test_namibias_ratios_sit_at_the_middle_of_their_windows(real):
    ratios = real("namibia-hiv-ratios").set_index(["survey", "year"])
    assert ratios.loc[(2000, 1998), "ratio"] == pytest.approx(0.946, abs=0.0005)  # 0-4 years ago
    assert ratios.loc[(2007, 1999), "ratio"] == pytest.approx(0.797, abs=0.0005)  # 6-10
    assert ratios.loc[2013, "ratio"].eq(1).all()
    assert not ratios.loc[2013, "published"].any()


def test_south_africa_adds_up_to_about_21_per_cent(real):
    provinces = real("south-africa-hiv")
    assert provinces["estimate"] @ provinces["weight"] == pytest.approx(0.21, abs=0.005)


def test_rwandas_six_surveys(real):
    direct = real("rwanda-direct")
    spans = direct.groupby("survey").agg({"start": "min", "end": "max"})
    assert spans.reset_index().to_numpy().tolist() == [
        [1992, 1985, 1991],
        [2000, 1985, 1999],
        [2005, 1990, 2004],
        [2008, 1992, 2006],
        [2010, 1995, 2009],
        [2015, 1999, 2013],
    ]
    assert not direct.duplicated(["survey", "start"]).any()
    assert direct.loc[direct["estimate"].idxmax(), "period"] == "1994"


@pytest.mark.parametrize(
    ("name", "size"), [("rwanda-structure", 35), ("east-africa-structure", 71)]
)
def test_the_structure_matrices_add_up_to_a_connected_graph(real, name, size):
    stored = real(name)
    whole = (stored.loc["R1"] + stored.loc["R2"]).to_numpy()
    assert np.linalg.matrix_rank(whole) == len(stored.attrs["eps"]) == size - 1
    np.testing.assert_allclose(whole.sum(axis=1), 0, atol=1e-12)


def test_the_womens_codes_are_dhss_though_r_numbers_factors_from_one(real):
    women = real("dhs-model-women")
    assert women.loc[women["v106"] == 0, "v133"].eq(0).all()  # no education, and no years of it
    assert women.loc[women["v106"] >= 2, "v155"].dropna().eq(2).all()  # taken to be literate
    assert set(women["v190"]) == {1, 2, 3, 4, 5}


def test_king_countys_map_has_its_rook_neighbours_and_two_corners(real):
    areas = real("king-county-map")
    shapes = areas.set_index("name").geometry
    edges = saepy.neighbours(areas).edges
    corners = [(a, b) for a, b in edges if shapes[a].intersection(shapes[b]).length == 0]
    assert (len(edges) - len(corners), len(corners)) == (116, 2)
    assert shapes["Downtown"].contains(shapely.Point(-122.3325, 47.6067))  # the central library
    assert len(real("king-county-brfss")) == 16_124


def test_malawis_districts_average_to_about_the_national_prevalence(real):
    districts = real("malawi-hiv").merge(real("malawi-population"))
    national = np.average(districts["estimate"], weights=districts["size"])
    assert national == pytest.approx(0.088, abs=0.005)  # the 2015-16 DHS, ages 15-49
    by_sex = real("malawi-hiv-by-sex").groupby("area")["n"].sum()
    assert by_sex.tolist() == districts["n"].tolist()


def test_nigerias_districts_are_distinct_and_in_their_states(real):
    districts = real("nigeria-districts").set_index("name")
    assert districts.index.nunique() == 774
    assert set(districts["state"]) == set(real("nigeria-states")["name"])
    assert districts["state"].value_counts()[["Kano", "Lagos", "Bayelsa"]].tolist() == [44, 20, 8]
    assert districts.loc[["Obi, Benue", "Surulere, Oyo"], "state"].tolist() == ["Benue", "Oyo"]


def test_the_demonstration_surveys_keep_every_person_month(real):
    counts = real("summer-demo")
    assert counts.query("survey == 1999")["months"].sum() == 43_475  # the rows of DemoData[[1]]
    assert counts.groupby("age")["width"].first().tolist() == [1, 11, 12, 12, 12, 12]
    assert set(counts["region"]) == set(real("summer-demo-map")["name"])


def test_the_uns_ratios_cover_2013_and_are_near_the_older_ones(real):
    ratios = real("namibia-un-hiv-ratios").set_index(["survey", "year"])["ratio"]
    assert ratios.loc[2013].loc[[2000, 2006]].tolist() == pytest.approx([0.8247, 0.9492], abs=5e-5)
    older = real("namibia-hiv-ratios").query("published").set_index(["survey", "year"])["ratio"]
    assert (ratios[older.index] - older).abs().max() < 0.06
