"""The recipes page's own code gives the right answer for each kind of row."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from _execute import ROOT

BLANK = np.nan
YES, NO, OUT = "yes", "no", "left out"

# So few rows often leave a stratum with one cluster.
pytestmark = pytest.mark.filterwarnings("ignore:Only one cluster")


def run_recipe(heading):
    """Run the page's first block, and then the block under this heading."""
    page = (ROOT / "book" / "recipes.md").read_text(encoding="utf-8")
    names = {}
    for title in ("Start here", heading):
        section = page.split(f"\n## {title}\n")[1].split("\n## ")[0]
        exec(re.search(r"```python\n(.+?)```", section, re.DOTALL)[1], names)
    return names


def write_recode(file, rows, prefix):
    """Give each row its own cluster, and a weight that grows with the cluster's number."""
    number = np.arange(1, len(rows) + 1)
    design = {"001": number, "021": number, "023": number % 2, "005": 1_000_000 * number}
    rows = rows.assign(**{prefix + code: values for code, values in design.items()})
    rows.to_stata(file, write_index=False)


# Heading, file, the recipe's table and column, the recode's columns, and rows with their answers.
VACCINES = ("DPT and measles vaccines", "KR", "toddlers")
CASES = [
    (
        ("Stunting and wasting", "PR", "heights", "stunted"),
        ["hv103", "hc70", "hc72"],
        [
            (1, -201, 9998, YES),
            (1, -200, -300, NO),
            (1, 9996, -300, OUT),
            (1, BLANK, 0, OUT),
            (0, -300, 0, OUT),
        ],
    ),
    (
        ("Stunting and wasting", "PR", "weights", "wasted"),
        ["hv103", "hc70", "hc72"],
        [
            (1, 9998, -201, YES),
            (1, -300, -200, NO),
            (1, 0, 9996, OUT),
            (1, 0, BLANK, OUT),
            (0, 0, -300, OUT),
        ],
    ),
    (
        ("Anaemia in children", "PR", "blood", "anaemic"),
        ["hv103", "hc1", "hc55", "hc57"],
        [
            (1, 6, 0, 3, YES),
            (1, 59, 0, 1, YES),
            (1, 30, 0, 4, NO),
            (1, 5, 0, 1, OUT),
            (1, 60, 0, 1, OUT),
            (1, 30, 4, 1, OUT),
            (1, 30, 0, BLANK, OUT),
            (1, 30, 0, 9, OUT),
            (0, 30, 0, 1, OUT),
        ],
    ),
    (
        ("Slept under a treated net", "PR", "sleepers", "treated_net"),
        ["hv103", "hml12"],
        [(1, 1, YES), (1, 2, YES), (1, 0, NO), (1, 3, NO), (1, BLANK, NO), (0, 1, OUT)],
    ),
    (
        ("Four antenatal visits", "IR", "mothers", "four_visits"),
        ["v008", "b3_01", "m14_1"],
        [
            (1386, 1327, 4, YES),
            (1386, 1386, 90, YES),
            (1386, 1380, 3, NO),
            (1386, 1380, 98, NO),
            (1386, 1380, BLANK, NO),
            (1386, 1326, 4, OUT),
            (1386, BLANK, BLANK, OUT),
        ],
    ),
    (
        ("Modern contraception", "IR", "in_union", "modern_method"),
        ["v502", "v313"],
        [(1, 3, YES), (1, 2, NO), (1, 0, NO), (1, BLANK, NO), (0, 3, OUT), (2, 3, OUT)],
    ),
    (
        ("Facility delivery", "BR", "recent", "in_facility"),
        ["v008", "b3", "b19", "b5", "m15"],
        [
            (1386, 1326, 59, 1, 20, YES),  # b19 overrules the difference of months
            (1386, 1380, BLANK, 0, 39, YES),
            (1386, 1380, 6, 1, 11, NO),
            (1386, 1380, 6, 1, 41, NO),
            (1386, 1380, 6, 1, 96, NO),
            (1386, 1380, 6, 1, BLANK, NO),
            (1386, 1326, 60, 1, 21, OUT),
        ],
    ),
    (
        (*VACCINES, "three_dpt"),
        ["v008", "b3", "b5", "h3", "h5", "h7", "h9"],
        [
            (1386, 1374, 1, 1, 2, 3, 0, YES),
            (1386, 1363, 1, 1, 0, 1, 1, NO),
            (1386, 1370, 1, 1, 1, 8, 1, NO),
            (1386, 1370, 1, BLANK, BLANK, BLANK, 1, NO),
            (1386, 1375, 1, 1, 1, 1, 1, OUT),
            (1386, 1362, 1, 1, 1, 1, 1, OUT),
            (1386, 1370, 0, 1, 1, 1, 1, OUT),
        ],
    ),
    (
        (*VACCINES, "no_dpt"),
        ["v008", "b3", "b5", "h3", "h5", "h7", "h9"],
        [
            (1386, 1370, 1, 0, 0, 0, 1, YES),
            (1386, 1370, 1, 8, BLANK, 9, 1, YES),
            (1386, 1370, 1, 0, 2, 0, 0, NO),
            (1386, 1370, 0, BLANK, BLANK, BLANK, 0, OUT),
        ],
    ),
    (
        (*VACCINES, "measles"),
        ["v008", "b3", "b5", "h3", "h5", "h7", "h9"],
        [
            *[(1386, 1370, 1, 0, 0, 0, code, YES) for code in (1, 2, 3)],
            *[(1386, 1370, 1, 1, 1, 1, code, NO) for code in (0, 8, BLANK)],
        ],
    ),
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("recipe", "columns", "rows"), CASES, ids=[case[0][3] for case in CASES])
def test_a_recipe_classes_each_row_and_prints_the_weighted_share(recipe, columns, rows, capsys):
    heading, file, table, column = recipe
    rows = pd.DataFrame(rows, columns=[*columns, "answer"])
    answers = rows.pop("answer")
    write_recode(f"{file}.DTA", rows, "hv" if file == "PR" else "v")

    found = run_recipe(heading)[table][column]

    assert found.map({True: YES, False: NO}).reindex(rows.index).fillna(OUT).tolist() == [*answers]
    weight = pd.Series(rows.index + 1)
    share = weight[answers == YES].sum() / weight[answers != OUT].sum()
    assert f"{column}: {share:.1%}" in capsys.readouterr().out


def test_hiv_joins_on_all_three_keys_and_uses_the_tests_weight(capsys):
    men = pd.DataFrame({"mv002": 1, "mv003": 1, "mv012": [15, 49, 30, 30, 50, 30, 30, 30]})
    write_recode("MR.DTA", men, "mv")
    results = [
        (1, 1, 1, 1, 5),
        (2, 1, 1, 3, 2),
        (3, 1, 1, 0, 9),
        (4, 1, 1, 2, 4),  # HIV-2 alone
        (5, 1, 1, 1, 1),  # too old
        (6, 1, 1, 7, 1),  # no clear result
        (7, 1, 1, BLANK, 1),
        (8, 1, 2, 1, 1),  # someone else in his household
        (8, 2, 1, 1, 1),  # someone in the next household
    ]
    columns = ["hivclust", "hivnumb", "hivline", "hiv03", "hiv05"]
    pd.DataFrame(results, columns=columns).to_stata("AR.DTA", write_index=False)

    assert run_recipe("HIV")["tested"]["hiv"].tolist() == [True, True, False, False]
    assert "hiv: 35.0%" in capsys.readouterr().out


def test_hiv_in_the_model_data_is_as_dhs_prints_it(real, capsys):
    for name, file in {"dhs-model-men": "MR.DTA", "dhs-model-hiv": "AR.DTA"}.items():
        shutil.copy(real(name, path=True), file)
    run_recipe("HIV")
    assert "hiv: 1.7% (standard error 0.4)" in capsys.readouterr().out
