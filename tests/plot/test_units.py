import pandas as pd
import pytest

from saepy import InputError, plot

MORTALITY = {"quantity": "Neonatal mortality", "unit": "deaths per live birth"}
STUNTING = {"quantity": "Stunting", "unit": "proportion"}


def table(value, attrs):
    frame = pd.DataFrame({"area": ["West"], "year": 2000, "estimate": value, "se": value / 10})
    frame.attrs = attrs
    return frame


@pytest.mark.parametrize(
    ("attrs", "value", "options", "shown", "label"),
    [
        (MORTALITY, 0.03, {}, 30, "Neonatal mortality\n(deaths per 1,000 live births)"),
        (MORTALITY, 0.03, {"per": 100}, 3, "Neonatal mortality\n(deaths per 100 live births)"),
        (STUNTING, 0.3, {}, 30, "Stunting (per cent)"),
        (STUNTING, 0.3, {"per": 1000}, 300, "Stunting (per 1,000)"),
        (STUNTING, 0.3, {"label": "Cases per 1,000"}, 300, "Cases per 1,000"),
        ({}, 0.03, {}, 30, "Per 1,000"),
        ({"quantity": "Corn", "unit": "hectares"}, 120.0, {}, 120, "Corn (hectares)"),
        ({"quantity": "Height for age", "scale": "identity"}, -0.8, {}, -0.8, "Height for age"),
        ({"scale": "log"}, 0.5, {}, 0.5, "Estimate"),
    ],
)
def test_every_plot_follows_the_quantity_and_unit(regions, attrs, value, options, shown, label):
    data = table(value, attrs)
    ax = plot.intervals(data, **options)
    assert (ax.lines[0].get_xdata()[0], ax.get_xlabel()) == (pytest.approx(shown), label)
    ax = plot.trends(data, **options)
    assert (ax.lines[0].get_ydata()[0], ax.get_ylabel()) == (pytest.approx(shown), label)
    fill = plot.map(data, regions, **options).collections[0]
    assert (fill.get_array()[0], fill.colorbar.ax.get_ylabel()) == (pytest.approx(shown), label)


def test_a_fit_and_its_summary_are_labelled_alike(fit):
    fit.info |= STUNTING
    labels = [plot.ridges(fit).get_xlabel(), plot.intervals(fit.summary()).get_xlabel()]
    assert labels == ["Stunting (per cent)"] * 2
    assert plot.compare(fit, fit).get_xlabel() == "Fit\n(per cent)"


def test_deaths_are_not_claimed_for_other_numbers():
    deaths, stunting = table(0.03, MORTALITY), table(0.3, STUNTING)
    assert plot.intervals({"A": deaths, "B": stunting}).get_xlabel() == "Per 1,000"
    by_area = deaths.set_index("area")
    assert "death" not in plot.intervals(by_area["se"] / by_area["estimate"]).get_xlabel()


def test_a_reference_for_a_mean_is_in_its_own_unit():
    ax = plot.intervals(table(120.0, {"unit": "hectares"}), reference=100)
    assert ax.lines[-1].get_xdata()[0] == 100
    with pytest.raises(InputError, match="must be probabilities"):
        plot.intervals(table(0.3, STUNTING), reference=25)
