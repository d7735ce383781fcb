import numpy as np
import pandas as pd
import pytest
from scipy import special

import saepy
from saepy.studies import rwanda

KEYS = ["trend", "noise", "precision", "replicate", "model"]
SCORES = ["rmse", "dic", "log_score"]


@pytest.mark.parametrize(("noise", "in_shock"), [("equal", 1 / 20), ("unequal", 1 / 10)])
def test_series_have_the_papers_variances(noise, in_shock):
    rows = pd.concat(rwanda.simulate(f"level-{noise}-75", seed=seed) for seed in range(150))
    shock = rows["start"].between(9, 15)
    assert (rows["trend"] == np.where(shock, -1, -2)).all()
    variances = (rows["truth"] - rows["trend"]).groupby(shock).var()
    assert variances.tolist() == pytest.approx([1 / 20, in_shock], rel=0.13)  # 3 standard errors
    assert (rows["logit"] - rows["truth"]).var() == pytest.approx(1 / 75, rel=0.07)
    assert (rows["logit_var"] == 1 / 75).all()
    assert rows.attrs["simulated"]


def test_an_unknown_setting_lists_the_known_ones():
    with pytest.raises(saepy.InputError, match=r"triangle-unequal-300.*not 'level'"):
        rwanda.run(1, settings=["level"])


def test_the_studys_cheap_fits_score_like_ordinary_ones():
    series = rwanda.simulate("level-unequal-75", seed=5)
    cheap = rwanda._replicate("level-unequal-75", 5, points=64, draws=4000).set_index("model")
    for model, shocks in (("plain", None), ("adaptive", range(9, 16))):
        fit = saepy.smooth_direct(series, time="rw1", shocks=shocks, draws=20_000, seed=1)
        error = special.logit(fit.draws).mean(["chain", "draw"]).values[0] - series["truth"]
        full = [np.sqrt(np.mean(error**2)), *fit.criteria()[["dic", "log_score"]]]
        assert (abs(cheap.loc[model] - full) < [0.001, 0.5, 0.03]).all()


def test_the_command_writes_the_first_rows_of_the_stored_run(tmp_path, capsys):
    output = tmp_path / "new" / "scores.csv"
    flags = ["--replicates", "2", "--settings", "triangle-unequal-75"]
    rwanda._main([*flags, "--folder", str(tmp_path / "saved"), "--output", str(output)])
    assert "4 rows" in capsys.readouterr().out
    assert "--replicates 2 --seed 2024 --settings triangle-unequal-75\n" in output.read_text()
    live = pd.read_csv(output, comment="#").set_index(KEYS)
    stored = saepy.datasets.load("rwanda-study").set_index(KEYS).loc[live.index]
    # Another machine's linear algebra may move the integration points.
    assert (abs(live - stored)[SCORES] < [0.002, 0.5, 0.03]).all(axis=None)


def test_the_command_explains_a_bad_setting(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        rwanda._main(["--settings", "flat", "--output", str(tmp_path / "scores.csv")])
    assert "setting must be one of" in capsys.readouterr().err


def test_the_stored_run_is_whole_and_has_the_papers_pattern():
    stored = saepy.datasets.load("rwanda-study").set_index(KEYS)[SCORES]
    assert len(stored) == 18 * 100 * 2
    assert stored.index.is_unique
    assert np.isfinite(stored).all(axis=None)
    gain = stored.xs("plain", level="model") - stored.xs("adaptive", level="model")
    means = gain.groupby(KEYS[:3]).mean()
    assert (means.loc[["level", "triangle"], ["dic", "log_score"]] > 0).all(axis=None)
    assert means.loc["constant", "log_score"].abs().max() < 0.02
