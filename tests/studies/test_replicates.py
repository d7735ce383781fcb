import numpy as np
import pandas as pd
import pytest

from saepy import InputError
from saepy.studies._replicates import run_replicates


@pytest.fixture
def draw():
    # Defined locally, so that it is sent whole to workers that cannot import this file.
    def draw(setting, seed, scale=1.0):
        values = scale * np.random.default_rng(seed).random(2)
        return pd.DataFrame({"name": ["01", "NA"], "value": values, "high": values > 0.5})

    return draw


def test_each_replicate_has_its_own_seed_and_keeps_its_types(draw):
    table = run_replicates(draw, ["1", "a/b"], 3, seed=1)
    assert list(table.columns) == ["setting", "replicate", "name", "value", "high"]
    assert table["value"].nunique() == 12
    assert table["name"].tolist()[:2] == ["01", "NA"] and table["high"].dtype == bool
    assert not table["value"].isin(run_replicates(draw, ["1"], 3, seed=2)["value"]).any()


def test_a_larger_study_extends_a_smaller_one(draw):
    small, large = (run_replicates(draw, *size, seed=1) for size in [(["b"], 2), (["a", "b"], 3)])
    part = large.query("setting == 'b' and replicate <= 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(small, part)


def test_a_stopped_run_resumes(draw, tmp_path):
    calls = []

    def fragile(setting, seed):
        calls.append(seed)
        if len(calls) == 4:
            raise RuntimeError("power cut")
        return draw(setting, seed)

    with pytest.raises(RuntimeError, match="replicate 2 of setting 'b'"):
        run_replicates(fragile, ["a", "b"], 3, seed=1, folder=tmp_path)
    resumed = run_replicates(fragile, ["a", "b"], 3, seed=1, folder=tmp_path)
    assert len(calls) == 7
    pd.testing.assert_frame_equal(resumed, run_replicates(draw, ["a", "b"], 3, seed=1))
    run_replicates(fragile, ["a", "b"], 3, seed=1, folder=tmp_path)
    assert len(calls) == 7


@pytest.mark.parametrize("change", [{"seed": 2}, {"seed": 1, "options": {"scale": 2}}])
def test_two_studies_do_not_share_a_folder(draw, tmp_path, change):
    run_replicates(draw, ["a"], 1, seed=1, folder=tmp_path)
    with pytest.raises(InputError, match="another study"):
        run_replicates(draw, ["a"], 2, folder=tmp_path, **change)


def test_local_processes_give_the_same_results(draw):
    expected = run_replicates(draw, ["a", "b"], 2, seed=1)
    pd.testing.assert_frame_equal(run_replicates(draw, ["a", "b"], 2, seed=1, jobs=2), expected)


@pytest.mark.parametrize("by_address", [False, True])
def test_a_dask_cluster_gives_the_same_results(draw, tmp_path, by_address):
    distributed = pytest.importorskip("distributed")

    def on_worker(setting, seed):
        return draw(setting, seed).assign(worker=distributed.get_worker().address)

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        dask = cluster.scheduler_address if by_address else client
        table = run_replicates(on_worker, ["a", "b"], 3, seed=1, folder=tmp_path, dask=dask)
    assert table.pop("worker").str.startswith("tcp://127.0.0.1").all()
    pd.testing.assert_frame_equal(table, run_replicates(draw, ["a", "b"], 3, seed=1))
