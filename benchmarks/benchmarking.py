"""Benchmarking to a national figure: rejection on a million outside draws, and the default method
on twenty yearly targets, beside the time that rejection would need for as many draws."""

import warnings

import numpy as np
import pandas as pd
from _measure import measure
from scipy import special

import saepy
from saepy.datasets import load

BLANK = dict.fromkeys(["target_mb", "baseline", "baseline_seconds", "note"])


def outside() -> dict:
    table = load("okonek-table-4").set_index(["method", "area"]) / 100
    ends = special.logit(table.loc["unbenchmarked"])
    weights = table.loc["unbenchmarked", "median"] - table.loc["bayes", "median"]
    rng = np.random.default_rng(0)
    eta = rng.normal(ends["median"], (ends["upper"] - ends["lower"]) / 3.92, (1_000_000, 9))
    frame = pd.DataFrame(special.expit(eta), columns=ends.index)

    def ours(draws: pd.DataFrame) -> saepy.Estimates:
        fit = saepy.Estimates.from_draws(draws)
        return saepy.benchmark(fit, 0.171, 0.0061, weights, "rejection", seed=0)

    def by_hand() -> pd.DataFrame:
        z = (frame @ (weights / weights.sum()) - 0.171) / 0.0061
        return frame[rng.random(len(frame)) < np.exp(-(z**2) / 2)]

    ours(frame[:10_000])  # loads the modules
    seconds, peak_mb, result = measure(lambda: ours(frame))
    return BLANK | {
        "task": "Rejection: a million outside draws of nine areas",
        "seconds": seconds,
        "target_seconds": 0.5,
        "peak_mb": peak_mb,
        "baseline": "Three lines of pandas, with no checks",
        "baseline_seconds": measure(by_hand)[0],
        "note": f"{result.info['acceptance rate']:.1%} were kept.",
    }


def yearly(place: str, fit: saepy.models.Fit, series: pd.DataFrame, weights: pd.Series) -> dict:
    target, se = series["estimate"], series["se"]
    seconds, peak_mb, result = measure(
        lambda: saepy.benchmark(fit, target, se, weights, draws=1000, seed=0)
    )
    # Rejection would take too long to run, so its time comes from the chance of keeping a draw.
    drawing, _, plain = measure(lambda: fit.sample(10_000, seed=0))
    totals = plain.aggregate(weights).draws.sel(period=series.index.to_numpy()).to_numpy()
    chance = np.exp(-(((totals - target.to_numpy()) / se.to_numpy()) ** 2).sum(axis=-1) / 2).mean()
    odds = float(f"{1 / chance:.1g}")  # so small a chance is known only roughly
    effective, tried = result.info["effective sample size"], result.info["draws tried"]
    return BLANK | {
        "task": f"Default method: 1,000 draws given twenty yearly targets, {place}",
        "seconds": seconds,
        "target_seconds": 30,
        "peak_mb": peak_mb,
        "baseline": "Rejection, projected from 10,000 draws",
        "baseline_seconds": drawing / 10 * odds,
        "note": f"{effective:,} effective of {tried:,}. Rejection keeps about 1 in {odds:,.0f}."
        + " Simulated data." * bool(fit.info.get("simulated")),
    }


def namibia() -> dict:
    ratios = load("namibia-hiv-ratios", stand_in=True)[["survey", "year", "ratio"]]
    direct = saepy.pool(saepy.adjust(load("namibia-direct", stand_in=True), ratios))
    graph = saepy.neighbours(load("namibia-provinces"), "name")
    fit = saepy.smooth_direct(direct.query("area != 'All'"), graph, years=range(1980, 2020), seed=0)
    series = load("okonek-table-6").set_index("year") / 1000
    return yearly("Namibia", fit, series, load("namibia-population").set_index("area")["size"])


def kenya() -> dict:
    survey = saepy.datasets.simulate_survey("kenya", seed=0)
    births = saepy.read_births(survey.recode, quiet=True).merge(
        survey.clusters[["cluster", "area"]]
    )
    counts = saepy.person_months(births, periods=range(1985, 2016, 5), quiet=True)
    direct = saepy.direct_mortality(counts, by="area").query("area != 'All'")
    direct.attrs["simulated"] = True
    graph = saepy.neighbours(survey.map, "name")
    fit = saepy.smooth_direct(direct, graph, years=range(1985, 2020), seed=0)
    truth = survey.truth(by=None).set_index("year").loc[2000:2019, "u5mr"]
    series = pd.DataFrame({"estimate": truth, "se": 0.05 * truth})
    return yearly("47 counties", fit, series, survey.population.groupby("area")["size"].sum())


def run() -> list[dict]:
    warnings.filterwarnings("ignore", "The benchmark and the survey conflict")
    return [outside(), namibia(), kenya()]


if __name__ == "__main__":
    for result in run():
        print(result)
