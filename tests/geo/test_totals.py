import warnings

import pytest

from saepy import SaepyWarning
from saepy.geo import check_not_totals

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
