import numpy as np
import pandas as pd
import pytest

from saepy.survey._design import group_rows


@pytest.mark.parametrize("columns", [1, 3, 30])  # 30 have more combinations than an int64 holds
def test_groups_are_numbered_as_pandas_numbers_them(columns):
    values = np.random.default_rng(0).integers(0, 20, (200, columns))
    table = pd.DataFrame(np.tile(values, (2, 1))).replace(7, np.nan)
    group, first = group_rows(table, list(table))
    assert group.tolist() == table.groupby(list(table), dropna=False).ngroup().tolist()
    assert sorted(first) == table.drop_duplicates().index.tolist()
