import runpy
from pathlib import Path

import pytest

import saepy
from saepy.datasets import _catalogue, _download, catalogue, load

ROOT = Path(__file__).parents[2]


def test_the_data_page_is_current():
    tool = runpy.run_path(ROOT / "tools" / "data_page.py")
    current = tool["PAGE"].read_text(encoding="utf-8") == tool["page"]()
    assert current, "Run python tools/data_page.py"


def test_every_shipped_file_loads_under_a_name_of_its_own(no_data):
    table = catalogue()
    assert set(table["kind"]) == {"shipped", "downloaded", "restricted", "simulated"}
    shipped = table.query("kind == 'shipped'")
    files = [file for file in (ROOT / "data").rglob("*.*") if file.suffix in (".csv", ".geojson")]
    assert len(shipped) == len(files)
    for name, source in shipped["source"].items():
        data = load(name)
        assert len(data), name
        assert data.attrs["title"], name
        assert data.attrs["source"] == source
        assert data.attrs["simulated"] == ("simulat" in source.lower()), name
    for file in (ROOT / "data" / "stored").glob("*.csv"):
        assert load(file.stem).attrs["command"]


def test_a_stored_study_is_announced_as_simulated(capsys):
    from saepy.plot import announce

    announce(load("dabul-replicates"), load("rwanda-study"), aside=True)
    said = capsys.readouterr().out
    assert "uses simulated data" in said and "Real data" not in said


def test_every_download_is_used_and_every_pattern_finds_one():
    patterns = [file for entry in _catalogue.listed().values() for file in entry.files]
    assert all(_download.matching([pattern]) for pattern in patterns)
    assert set(_download.matching(patterns)) == set(_download.remotes())


def test_a_new_table_is_found_by_its_stem(tmp_path, monkeypatch):
    monkeypatch.setattr(_catalogue, "bundled", lambda folder: tmp_path)
    (tmp_path / "printed").mkdir()
    file = tmp_path / "printed" / "author-table-1.csv"
    file.write_text(
        "# contents: Rates, by ward,\n# per 1,000\n# source: A paper: its Table 1\n"
        "# terms: Quoted\narea,rate\nWard #1,3\n"
    )
    table = load("Author_table 1")
    assert table.to_numpy().tolist() == [["Ward #1", 3]]
    assert table.attrs["contents"] == "Rates, by ward, per 1,000"
    assert table.attrs["source"] == "A paper: its Table 1"

    file.write_text("# contents: Rates\n# source: A paper\narea,rate\n")
    with pytest.raises(saepy.InputError, match=r"author-table-1.csv.*terms"):
        load("author-table-1")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("zambia-cluster", "Did you mean 'zambia-clusters'"),
        ("kenya-dhs-2014", "restricted"),
        ('simulate_survey("kenya")', "Call saepy.datasets.simulate_survey"),
        ("zambia-covariance", "saepy fetch"),
    ],
)
def test_what_cannot_be_loaded_says_what_to_do(no_data, name, words):
    with pytest.raises(saepy.InputError, match=words):
        load(name, stand_in=True)


def test_the_iowa_tables_agree_with_each_other_and_the_map():
    means = load("iowa-county-means").set_index("county")
    assert load("iowa-segments")["county"].value_counts().to_dict() == means["sampled"].to_dict()
    counties = load("iowa-counties")
    assert len(counties) == 99
    assert set(means.index) <= set(counties["name"])


@pytest.mark.parametrize(
    ("country", "area", "around"),
    [
        ("kenya", "Nairobi", {"Central", "Eastern", "Rift Valley"}),
        ("south-africa", "Gauteng", {"Free State", "Limpopo", "Mpumalanga", "North West"}),
        ("namibia", "Caprivi", {"Kavango"}),
        ("zambia", "Lusaka", {"Central", "Eastern", "Southern"}),
    ],
)
def test_simplified_maps_keep_their_neighbours(country, area, around):
    provinces = load(f"{country}-provinces")
    assert provinces.is_valid.all()
    edges = [set(edge) for edge in saepy.neighbours(provinces).edges if area in edge]
    assert set().union(*edges) - {area} == around
