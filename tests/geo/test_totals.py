import warnings

import numpy as np
import pandas as pd
import pytest

from saepy import SaepyWarning, smooth_direct
from saepy.geo import check_not_subtotals, check_not_totals

TOTALS = """Total;TOTAL ;Grand total;Kenya (total);Sub-total;National;All regions;Ensemble;\
Ensemble du pays;Total général;Sous-total;Totaux;Nacional;Total país;Todo el país;Totais;\
Todo o país;Toutes les provinces;Tous les départements;Todas las regiones;Todos os distritos;\
Toutes régions;Todos"""
AREAS = """National Capital District;Distrito Nacional;Todos Santos;Totoral;Totonicapán;Allada;\
Pays de la Loire;País Vasco;Hill Country;Capitale-Nationale;Etosha National Park"""


@pytest.mark.parametrize("name", TOTALS.split(";"))
def test_a_total_is_known_by_its_name(name):
    with pytest.warns(SaepyWarning, match="in the table is named like a total"):
        check_not_totals(["Lamu", name, "Lamu"], "the table")


def test_a_total_is_known_by_its_sum_even_if_rounded():
    names = ["Kenya", "Lamu", "Kwale", "Kilifi"]
    with pytest.warns(SaepyWarning, match="'Kenya' in the table equals the sum"):
        check_not_totals(names * 2, "the table", [2465, 144, 867, 1453] * 2)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (AREAS.split(";"), None),
        (["National"] * 3, None),
        (list("ABC"), [1, 2, 3]),
        (list("ABCD"), [0.5, 0.2, 0.2, 0.1]),
        (list("ABCD"), [2400, 144, 867, 1453]),
    ],
)
def test_real_areas_raise_no_alarm(names, values):
    with warnings.catch_warnings(action="error"):
        check_not_totals(names, "the table", values)


@pytest.fixture
def census():
    """Invented counts, with each province above its districts."""
    return pd.DataFrame(
        {
            "area": ["Coast", "Lamu", "Kwale", "Kilifi", "Nyanza", "Kisumu", "Siaya"],
            "province": ["Coast"] * 4 + ["Nyanza"] * 3,
            "people": [2465, 144, 867, 1453, 2149, 1156, 993],
        }
    )


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ([0, 1, 2, 3, 4, 5, 6], ["area", "people"]),
        ([1, 2, 3, 0, 5, 6, 4], ["area", "people"]),
        ([0, 3, 5, 2, 1, 4, 6], ["area", "province", "people"]),
    ],
    ids=["above", "below", "anywhere, with provinces"],
)
def test_subtotals_under_the_provinces_own_names(census, rows, columns):
    with pytest.warns(SaepyWarning, match="'Coast'.* 'Nyanza' in the table equals the sum"):
        check_not_subtotals(census.loc[rows, columns], "the table")


def test_subtotals_are_not_smoothed_in_silence(census):
    with pytest.warns(SaepyWarning, match="'Coast'.* 'Nyanza' in the data"):
        smooth_direct(census.assign(estimate=np.linspace(0.2, 0.4, 7), se=0.03), draws=50, seed=1)


def test_a_district_may_share_its_provinces_name(census):
    with warnings.catch_warnings(action="error"):
        check_not_subtotals(census.assign(people=[310, 144, 867, 1453, 742, 1156, 993]), "it")


@pytest.mark.parametrize("areas", [6, 12, 47, 774])
def test_districts_alone_seldom_look_like_subtotals(areas):
    rng, names = np.random.default_rng(0), [f"District {i}" for i in range(areas)]
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(200):
            people = rng.lognormal(6, 0.8, areas).round()
            check_not_subtotals(pd.DataFrame({"area": names, "people": people}), "the table")
    assert len(caught) <= 1
