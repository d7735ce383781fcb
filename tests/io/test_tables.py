import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from saepy import InputError, SaepyWarning, read_table

TABLE = pd.DataFrame({"area": ["Ségou", "Mopti"], "urban": [True, False], "size": [10.5, 2000.25]})
TITLED = "Census of 2020\n\nAREA;Urban;SIZE\nSégou;TRUE;10,5\nMopti;FALSE;2000,25\n"


@pytest.mark.parametrize("text", [TABLE.to_csv(index=False), TITLED])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_variants_of_a_text_file_give_one_plain_table(text, encoding, tmp_path):
    (tmp_path / "census.csv").write_text(text, encoding=encoding)
    table = read_table(tmp_path / "census.csv")
    assert_frame_equal(table, TABLE)
    assert not table.attrs


def test_a_workbook_gives_the_same_table(tmp_path):
    TABLE.rename(columns=str.upper).to_excel(tmp_path / "census.xlsx", index=False, startrow=2)
    assert_frame_equal(read_table(tmp_path / "census.xlsx"), TABLE)


def test_a_guessed_encoding_is_reported(tmp_path):
    (tmp_path / "census.csv").write_text(TITLED, encoding="cp1252")
    with pytest.warns(SaepyWarning, match="Windows-1252"):
        assert_frame_equal(read_table(tmp_path / "census.csv"), TABLE)
    assert_frame_equal(read_table(tmp_path / "census.csv", encoding="cp1252"), TABLE)


def test_an_empty_cell_is_neither_true_nor_false(tmp_path):
    (tmp_path / "census.csv").write_text("area,urban\nA,true\nB,\n")
    assert read_table(tmp_path / "census.csv")["urban"].tolist() == [True, pd.NA]


@pytest.mark.parametrize(
    ("text", "message"), [("size,SIZE\n1,2\n", "only in case"), ("area,size\n", "no table")]
)
def test_an_unusable_table_is_refused(text, message, tmp_path):
    (tmp_path / "census.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "census.csv")
