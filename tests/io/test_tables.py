import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from saepy import InputError, SaepyWarning, read_table
from saepy._io import _limits, _packed, calendar_years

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


def written(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "table.csv")


@pytest.mark.parametrize("ending", ["csv.gz", "csv.bz2", "csv.xz", "CSV.GZ", "csv.zip"])
def test_a_compressed_file_gives_the_same_table(ending, tmp_path):
    TABLE.to_csv(file := tmp_path / f"census.{ending}", index=False)
    assert_frame_equal(read_table(file), TABLE)
    file.write_bytes(file.read_bytes()[:-12])
    with pytest.raises(InputError, match="truncated"):
        read_table(file)


def test_a_compressed_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_packed, "UNPACKED_LIMIT", 10)
    TABLE.to_csv(tmp_path / "census.csv.gz")
    with pytest.raises(InputError, match="would unpack"):
        read_table(tmp_path / "census.csv.gz")


@pytest.mark.parametrize("kind", ["csv", "stata"])
def test_a_file_too_large_for_memory_is_refused(kind, tmp_path, monkeypatch):
    file = tmp_path / f"wide.{kind.replace('stata', 'dta')}"
    wide = pd.DataFrame(np.ones((40_000, 100), np.int8)).add_prefix("v")
    getattr(wide, f"to_{kind}")(file)
    monkeypatch.setattr(_limits, "_memory_left", lambda: 5e7)
    with pytest.raises(InputError, match="only the rows and columns"):
        read_table(file)


@pytest.mark.parametrize("tags", ["#adm1+name,#population", "#adm1 +name +i_en,", ",#population+f"])
def test_a_row_of_hxl_tags_is_skipped(tags, tmp_path):
    table = written(tmp_path, f"area,size\n{tags}\nLamu,12\nKilifi,30\n")
    assert table.to_dict("list") == {"area": ["Lamu", "Kilifi"], "size": [12, 30]}


@pytest.mark.parametrize(
    "header",
    [
        ",Women,,Men,\nArea,Urban,Rural,Urban,Rural",
        "Area,Women,,Men,\n,Urban,Rural,Urban,Rural",
        "Census\nArea,Women,Women,Men,Men\nArea,Urban,Rural,Urban,Rural",
        "Area,Women,,Men,\n,Urban,Rural,Urban,Rural\n#adm1,#f+u,#f+r,#m+u,#m+r",
    ],
)
def test_a_header_on_two_rows(header, tmp_path):
    table = written(tmp_path, f"{header}\nLamu,1,2,3,4\nKilifi,5,6,7,8\n")
    assert list(table) == ["area", "women urban", "women rural", "men urban", "men rural"]
    assert table.to_numpy().tolist() == [["Lamu", 1, 2, 3, 4], ["Kilifi", 5, 6, 7, 8]]


@pytest.mark.parametrize(
    "header", ["Area,Size,,\n,2000,2010,2020", "Area,Size,Size,Size\n,2000,2010,2020"]
)
def test_years_as_the_second_header_row(header, tmp_path):
    table = written(tmp_path, f"{header}\nLamu,1,2,3\nKilifi,5,6,7\n")
    assert list(table) == ["area", "size 2000", "size 2010", "size 2020"]


@pytest.mark.parametrize("first", [",1,2", "Lamu,<5,withheld", "Lamu,NA,NA", "#1,1,2"])
def test_an_odd_first_row_is_still_data(first, tmp_path):
    assert len(written(tmp_path, f"area,a,b\n{first}\nKilifi,5,6\nKwale,7,8\n")) == 3


def test_the_province_of_nan_is_not_missing(tmp_path):
    table = written(tmp_path, "area,size\nNan,1\nNaN,2\n")
    assert table["area"].isna().tolist() == [False, True]


@pytest.fixture
def workbook(tmp_path):
    def make(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return make


def test_a_sheet_of_metadata_is_passed_over(workbook):
    file = workbook(Metadata=[["Item", "Item"], ["Year", 2022]], adm1=[["a", "b"], ["Lamu", 1]])
    assert list(read_table(file)) == ["a", "b"]


def test_sheets_are_listed_and_chosen(workbook, tmp_path):
    file = workbook(adm1=[["a", "b"], [1, 2]], adm2=[["c", "d"], [3, 4]], bad=[["e", "e"], [5, 6]])
    with pytest.warns(SaepyWarning, match="'adm2', 'bad', 'adm1' was read"):
        assert list(read_table(file)) == ["a", "b"]
    assert list(read_table(file, sheet="ADM2")) == list(read_table(file, sheet=2)) == ["c", "d"]
    with pytest.raises(InputError, match=r"no sheet 'adm3'.*'adm1', 'adm2'"):
        read_table(file, sheet="adm3")
    TABLE.to_csv(tmp_path / "census.csv")
    with pytest.raises(InputError, match="not a workbook"):
        read_table(tmp_path / "census.csv", sheet="adm1")


def test_gaps_in_stata_and_spss_files_are_as_in_a_csv_file(tmp_path):
    numbers = {"z": [-150, None, 20], "net": [1, 0, None], "unasked": [None] * 3}
    table = pd.DataFrame(numbers, dtype="Int16").assign(area=["Lamu", "", "Kwale"])
    table.to_stata(tmp_path / "t.dta", write_index=False)
    pyreadstat.write_sav(table.astype(dict.fromkeys(numbers, float)), tmp_path / "t.sav")
    expected = written(tmp_path, table.to_csv(index=False))
    assert (expected.dtypes[list(numbers)] == "float64").all()
    assert_frame_equal(read_table(tmp_path / "t.dta"), expected)
    assert_frame_equal(read_table(tmp_path / "t.sav"), expected)


def test_calendar_years():
    assert calendar_years([2005, 2006.5, "2007", "2008.5"]).tolist() == [2005, 2006, 2007, 2008]
    for bad in [2005.25, "2005-2009", None, np.inf]:
        with pytest.raises(InputError, match="calendar years"):
            calendar_years([2004, bad])


def test_a_markdown_fence_is_not_data(tmp_path):
    assert_frame_equal(written(tmp_path, f"```csv\n{TABLE.to_csv(index=False)}```\n"), TABLE)


def test_a_footnote_under_two_columns_is_not_a_cut(tmp_path):
    with pytest.warns(SaepyWarning, match="skipped rows 4"):
        table = written(tmp_path, "area,size\nLamu,12\nKilifi,30\nSource: the census\n")
    assert table["size"].tolist() == [12, 30]


def test_a_workbook_names_a_skipped_row_that_could_be_an_area(tmp_path):
    rows = [["Lamu", 1, 2], ["Homa Bay", None, None], ["Kwale", 3, 4], ["Source: KNBS", None, None]]
    pd.DataFrame(rows, columns=["area", "a", "b"]).to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.warns(SaepyWarning, match="skipped rows 3, which"):
        read_table(tmp_path / "t.xlsx")


@pytest.mark.parametrize("gap", ["..", "…", "–"])
def test_a_yearbooks_gap_leaves_a_column_of_numbers(gap, tmp_path):
    assert written(tmp_path, f"area,size\nLamu,12\nKwale,{gap}\nKilifi,30\n")["size"].sum() == 42


@pytest.mark.parametrize("name", ["area", "adm2_code", "ward_id"])
def test_dotted_codes_that_differ_only_by_a_zero_stay_apart(name, tmp_path):
    table = written(tmp_path, f"{name},rate\n1.1,0.5\n1.2,0.50\n1.10,0.25\n")
    assert table.to_dict("list") == {name: ["1.1", "1.2", "1.10"], "rate": [0.5, 0.5, 0.25]}
