"""The code that the README and the guides show runs as written, with no data folder."""

import os
import re
import subprocess
import sys

import pytest
from _execute import ROOT


def run_page(name, folder, **variables):
    page = (ROOT / name).read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.+?)```", page, re.DOTALL))
    bare = {key: value for key, value in os.environ.items() if key != "SAEPY_DATA"}
    bare |= {"SAEPY_OFFLINE": "1", "SAEPY_CACHE": str(folder / "cache"), "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=bare | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readme_example_estimates_every_district_and_year(tmp_path):
    assert f"[{50 * 15} rows x 7 columns]" in run_page("README.md", tmp_path)


@pytest.mark.slow
def test_the_guide_for_summer_users_runs(tmp_path):
    # The page tells a reader with no network to set this first.
    assert "sigma_interaction" in run_page("book/summer.md", tmp_path, SAEPY_STAND_INS="1")
