"""The same survey, saved as people save it."""

import struct
import zipfile

import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from saepy import InputError, SaepyWarning, read_births
from saepy._io._tables import read_columns

REGIONS = {1: "Coast", 2: "Hills", 3: "Lake"}


def save(table, path, regions=REGIONS, **options):
    """Write a recode; in Stata and SPSS, as codes with labels."""
    kind = path.suffix.lower()
    if kind == ".csv":
        table.to_csv(path, index=False, **options)
    elif kind == ".xlsx":
        table.to_excel(path, index=False, **options)
    else:
        labels = {"v024": regions, "v025": {1: "urban", 2: "rural"}, "b5": {0: "No", 1: "Yes"}}
        labels = {name: labels[name.lower()] for name in table if name.lower() in labels}
        write = pyreadstat.write_dta if kind == ".dta" else pyreadstat.write_sav
        coded = table.replace({name: code for code, name in REGIONS.items()}).infer_objects()
        write(coded, str(path), variable_value_labels=labels, **options)
    return path


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("name", ["a.dta", "A.DTA", "a.sav", "a.csv", "a.xlsx"])
def test_every_format_gives_the_same_table(births, recode, tmp_path, name, case):
    path = save(recode.rename(columns=case), tmp_path / name)
    assert_frame_equal(read_births(path), births)
    assert_frame_equal(
        read_births(str(zipped(tmp_path / "a.zip", {name: path.read_bytes()}))), births
    )


def test_the_births_recode_is_picked_from_a_zip(births, recode, tmp_path):
    data = save(recode, tmp_path / "a.dta").read_bytes()
    files = dict.fromkeys(["ZZBR62FL.DO", "ZZIR62FL.DTA", "__MACOSX/._ZZBR62FL.DTA"], "x")
    result = read_births(zipped(tmp_path / "ZZ.ZIP", files | {"ZZBR62DT/ZZBR62FL.DTA": data}))
    assert_frame_equal(result, births)
    assert result.attrs["notes"][0].startswith("ZZBR62FL.DTA in ZZ.ZIP")


def test_the_birth_history_is_picked_from_a_mics_zip(births, mics, tmp_path):
    labels = {"BH5": {1: "OUI", 2: "NON"}, "HH6": {1: "Ville", 2: "Campagne"}}
    pyreadstat.write_sav(mics, str(tmp_path / "bh.sav"), variable_value_labels=labels)
    files = {"SPSS/hh.sav": "x", "SPSS/bh.sav": (tmp_path / "bh.sav").read_bytes()}
    assert_frame_equal(read_births(zipped(tmp_path / "mics.zip", files)), births)


def test_unusable_zips(tmp_path):
    with pytest.raises(InputError, match=r"two\.zip holds 'KEBR7\.DTA', 'KEBR8\.DTA'"):
        read_births(zipped(tmp_path / "two.zip", {"KEBR7.DTA": "x", "KEBR8.DTA": "x"}))
    with pytest.raises(InputError, match=r"KEBR72FL\.DAT.*Stata version"):
        read_births(zipped(tmp_path / "flat.zip", {"KEBR72FL.DAT": "x"}))


@pytest.mark.parametrize("name", ["big.zip", "big.xlsx"])
def test_a_zip_past_the_limit_is_refused_from_its_directory_alone(tmp_path, name):
    path = zipped(tmp_path / name, {f"{i}.dta": "x" for i in range(6)})
    data = bytearray(path.read_bytes())
    entry = -1
    while (entry := data.find(b"PK\x01\x02", entry + 1)) >= 0:
        struct.pack_into("<I", data, entry + 24, 4 * 10**9)
    path.write_bytes(data)
    with pytest.raises(InputError, match=rf"{name} would unpack to 24\.0 GB, over the limit of 20"):
        read_births(path)


@pytest.mark.parametrize("name", ["a.dta", "a.sav"])
def test_two_codes_with_one_label_stay_distinct(recode, tmp_path, name):
    path = save(recode, tmp_path / name, {1: "Central", 2: "Central", 3: "Ségou"})
    assert set(read_births(path).region) == {"Central (1)", "Central (2)", "Ségou"}


@pytest.mark.parametrize("version", [12, 13, 14])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_labels_in_either_encoding(recode, tmp_path, version, encoding):
    label = "Murang’a é".encode(encoding)
    path = save(recode, tmp_path / "a.dta", REGIONS | {1: "X" * len(label)}, version=version)
    path.write_bytes(path.read_bytes().replace(b"X" * len(label), label))
    assert set(read_births(path).region) == {"Murang’a é", "Hills", "Lake"}


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16", "sep": "\t"},
        {"encoding": "utf-16-be"},
        {"encoding": "cp1252"},
        {"sep": ";", "decimal": ","},
        {"decimal": ","},
        {"sep": "|", "na_rep": "NA"},
        {"lineterminator": "\r", "na_rep": "."},
        {"lineterminator": "\r\n", "quoting": 1},
    ],
    ids=str,
)
def test_csv_dialects(births, mics, tmp_path, options):
    names = {"Coast": "Côte, d’Or"}
    path = save(mics.replace(names), tmp_path / "a.csv", **options)
    assert_frame_equal(read_births(path), births.replace(names))


@pytest.mark.parametrize(
    "edit",
    [
        lambda lines: ["Births; 2015, final", "", *lines],
        lambda lines: ["Births" + "," * 12, *lines],
        lambda lines: ["sep=,", *lines],
        lambda lines: ["", *lines[:9], "," * 12, "  ", *lines[9:], "", ""],
        lambda lines: [*lines[:9], lines[0], *lines[9:]],
        lambda lines: [line.replace(",", " , ") for line in lines],
        lambda lines: [line.rstrip(",") for line in lines],
        lambda lines: [line + "," for line in lines],
    ],
)
def test_csv_clutter(births, recode, tmp_path, edit):
    path = tmp_path / "a.csv"
    path.write_text("\n".join(edit(recode.to_csv(index=False).splitlines())))
    assert_frame_equal(read_births(path), births)


def test_a_footnote_is_skipped_and_rows_are_named_as_the_file_numbers_them(recode, tmp_path):
    recode.loc[0, "v005"] = 0
    path = tmp_path / "a.csv"
    path.write_text("A title\n" + recode.to_csv(index=False) + "Source: made up\n")
    with pytest.warns(SaepyWarning) as caught:
        assert len(read_births(path)) == 959
    assert "skipped rows 963" in str(caught[0].message)
    assert "weight 0 (rows 3)" in str(caught[1].message)


def test_excel_with_a_cover_sheet_and_a_title(births, recode, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Cover")
        recode.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
        book.sheets["Data"]["A1"] = "Births in 2015"
    assert_frame_equal(read_births(tmp_path / "a.xlsx"), births)


@pytest.mark.parametrize(
    ("text", "expected", "guessed"),
    [
        ('a,b\n"1,057,703",1\n"957,703",2', [1057703, 957703], False),
        ("a;b\n1.057,5;1\n957;2", [1057.5, 957], False),
        ("a;b\n1.057;0,5\n957;2", [1057, 957], False),
        ("a;b\n1\u00a0057;1\n−2;2", [1057, -2], False),
        ("a,b\n1.057,1\n.5e1,2", [1.057, 5], False),
        ("a;b\n1,057;1\n957;2", [1.057, 957], True),
        ('a,b\n"1,057",1\n957,2', [1057, 957], True),
        ("a,b\n12345678901234567891,1", ["12345678901234567891"], False),
    ],
)
def test_number_marks(tmp_path, text, expected, guessed):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    table = read_columns(tmp_path / "a.csv")
    assert table.a.tolist() == expected
    assert bool(table.attrs["notes"]) == guessed


def test_another_code_page_is_noted_and_can_be_named(recode, tmp_path):
    path = save(recode.replace({"Coast": "Ségou"}), tmp_path / "a.csv", encoding="cp1252")
    with pytest.warns(SaepyWarning, match="Windows-1252"):
        read_births(path, quiet=True)
    save(recode.replace({"Coast": "Нарын"}), path, encoding="cp1251")
    with pytest.raises(InputError, match="pass its `encoding`"):
        read_births(path)
    assert read_births(path, encoding="cp1251").region[0] == "Нарын"


def test_a_stata_file_cut_in_its_labels(recode, tmp_path):
    for version in (12, 14):
        path = save(recode, tmp_path / f"{version}.dta", version=version)
        path.write_bytes(path.read_bytes()[:-60])
    with pytest.warns(SaepyWarning, match="labels of"):
        read_births(tmp_path / "12.dta", quiet=True)
    with pytest.raises(InputError, match="truncated"):
        read_births(tmp_path / "14.dta")


def test_only_the_needed_columns_are_read(births, recode, tmp_path, monkeypatch):
    wide = recode.join(pd.DataFrame(0, recode.index, [f"s{i}" for i in range(1200)]))
    path, widths, read = save(wide, tmp_path / "a.dta"), [], pyreadstat.read_dta

    def watched(*args, **options):
        table, meta = read(*args, **options)
        widths.append(table.size // len(recode))
        return table, meta

    monkeypatch.setattr(pyreadstat, "read_dta", watched)
    assert_frame_equal(read_births(path), births)
    assert max(widths) == 12


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
@pytest.mark.parametrize("name", ["a.dta", "a.sav", "a.csv", "a.xlsx", "a.zip"])
def test_truncated_files(recode, tmp_path, name, share):
    path = tmp_path / name
    if name == "a.zip":
        zipped(path, {"a.csv": recode.to_csv()})
    else:
        save(recode, path)
    data = path.read_bytes()
    cut = int(len(data) * share)
    path.write_bytes(data[: data.index(b"\n", cut) + 12 if name == "a.csv" else cut])
    with pytest.raises(InputError, match=rf"{name} is truncated"):
        read_births(path)


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        (["v001", "v005", "v008", "b3_01", "b5_01"], "women's recode"),
        (["hv001", "hv005"], "household recode"),
        (["HH1", "HH2", "chweight"], "another MICS file"),
    ],
)
@pytest.mark.parametrize("name", ["a.dta", "a.csv"])
def test_wrong_recode(tmp_path, name, columns, kind):
    path = save(pd.DataFrame(1, range(3), columns), tmp_path / name)
    with pytest.raises(InputError, match=rf"{name} looks like .*{kind}.*births recode \(BR"):
        read_births(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.dta", None, "no file"),
        ("a.dta", b"", "a.dta is empty"),
        ("a.dta", b"<html>Please log in</html>", "a.dta is truncated or damaged"),
        ("a.pdf", b"x", "a.pdf is not a kind of file"),
        ("a.csv", b"PK\x03\x04", "a.csv is not text"),
        ("a.csv", b"\n\n", "a.csv has no column for"),
        ("a.csv", b"v001,v008,b3,b5,b7\n1,2,3,4,5\n", r"a.csv has no column for weight \(v005\)"),
        ("a.csv", b"v001,b3\n1,2\n1,2\n1,2,3\n", "Row 4 of a.csv has 3 cells"),
        ("a.csv", b"b3,b3\n1,2\n", "more than one column 'b3'"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_births(tmp_path / name)


@pytest.mark.filterwarnings("error")
def test_a_sheet_can_be_chosen(births, recode, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        recode[:100].to_excel(book, sheet_name="Pilot", index=False)
        recode[:200].to_excel(book, sheet_name="Main", index=False)
    assert_frame_equal(read_births(tmp_path / "a.xlsx", sheet="Main"), births[:200])
