"""Turn each published file into a tidy table. A function is named after its catalogue entry."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import replacing
from saepy.datasets._download import converted
from saepy.datasets._formats import pick, read_map, read_r, sp_map, tidy_names
from saepy.datasets._recodes import BIRTHS, HIV, MEN, WOMEN, as_stata, read_recode
from saepy.datasets._tables import from_logits, from_rates, with_periods

METHODS = {"HT-Direct": "direct", "RW2": "smoothed", "UN": "UN IGME", "IHME": "IHME"}
SCHOOL_SAMPLES = {
    "apisrs": "simple",
    "apistrat": "stratified",
    "apiclus1": "one-stage",
    "apiclus2": "two-stage",
}
# The table's own intervals are the estimate plus or minus two standard errors.
DHS_INTERVAL_WIDTH = 4


def model_births_file(source: Path) -> Path:
    return as_stata(source, "ZZBR62FL.DTA", BIRTHS)


def dhs_model_women_file(source: Path) -> Path:
    return as_stata(source, "ZZIR62FL.DTA", WOMEN)


def model_births(source: Path) -> pd.DataFrame:
    return read_recode(model_births_file(source), BIRTHS)


def dhs_model_women(source: Path) -> pd.DataFrame:
    return read_recode(dhs_model_women_file(source), WOMEN)


def dhs_model_men(file: Path) -> pd.DataFrame:
    return read_recode(file, MEN)


def dhs_model_hiv(file: Path) -> pd.DataFrame:
    return read_recode(file, HIV)


def california_schools(file: Path) -> pd.DataFrame:
    return _schools(read_r(file)["apipop"])


def california_samples(file: Path) -> pd.DataFrame:
    stored = read_r(file)
    tables = [
        _schools(stored[key]).assign(sample=design, weight=stored[key]["pw"].to_numpy())
        for key, design in SCHOOL_SAMPLES.items()
    ]
    return pd.concat(tables, ignore_index=True)


def king_county_brfss(file: Path) -> pd.DataFrame:
    adults = read_r(file)["BRFSS"].dropna(subset=["hracode", "diab2"])
    design = {"area": ("hracode", str), "stratum": ("strata", int), "weight": ("rwt_llcp", float)}
    person = {"age": ("age", int), "sex": ("sex", str), "diabetes": ("diab2", int)}
    with_gaps = {"obese": ("obese", float), "smoker": ("smoker1", float)}
    return pick(adults, design | person | with_gaps)


def king_county_map(file: Path) -> pd.DataFrame:
    # The file names no projection. Its coordinates are feet on Washington's northern state plane.
    return sp_map(read_r(file)["KingCounty"], "HRA2010v2_", crs=2926)


def malawi_hiv(file: Path) -> pd.DataFrame:
    return _malawi_hiv(file, "women and men")


def malawi_hiv_by_sex(file: Path) -> pd.DataFrame:
    tables = [_malawi_hiv(file, sex).assign(sex=sex) for sex in ("men", "women")]
    return pd.concat(tables, ignore_index=True)


def malawi_districts(file: Path) -> pd.DataFrame:
    areas = read_map(file, "area_name", keep=["area_id", "parent_area_id", "area_level"])
    by_id = areas.set_index("area_id")
    districts = areas[areas["area_level"] == 3].reset_index(drop=True)  # in zones, in regions
    regions = districts["parent_area_id"].map(by_id["parent_area_id"]).map(by_id["name"])
    return districts.assign(region=regions)[["name", "region", "geometry"]]


def malawi_population(people: Path, frame: Path) -> pd.DataFrame:
    rows = pd.read_csv(people).query("calendar_quarter == 'CY2016Q2'")
    adults = rows[rows["age_group"].between("Y015_019", "Y045_049")]
    sizes = adults.groupby("area_name")["population"].sum().round().astype(int)
    table = sizes.rename("size").rename_axis("area").reset_index()
    shares = pd.read_csv(frame, index_col="region")["urban_prop"]
    return table.assign(urban_share=table["area"].map(shares))


def malawi_antenatal(file: Path) -> pd.DataFrame:
    rows = pd.read_csv(file).sort_values(["area_name", "year"], ignore_index=True)
    rows = rows.assign(
        area=rows["area_name"],
        women=rows["anc_known_pos"] + rows["anc_tested"],
        positive=rows["anc_known_pos"] + rows["anc_tested_pos"],
    )
    return rows[["area", "year", "women", "positive"]].eval("prevalence = positive / women")


def benin_communes(file: Path) -> pd.DataFrame:
    return read_map(file, "commune", keep=["department"])


def nigeria_states(file: Path) -> pd.DataFrame:
    return read_map(file, "shapeName")


def nigeria_districts(file: Path, states_file: Path) -> pd.DataFrame:
    districts = read_map(file, "shapeName")
    states = read_map(states_file, "shapeName").set_index("name")
    # Nearest and not within, because one district lies off the states' coastline.
    district, state = states.sindex.nearest(districts.representative_point(), return_all=False)
    districts.insert(1, "state", pd.Series(states.index[state], district))
    repeated = districts["name"].duplicated(keep=False)
    districts.loc[repeated, "name"] += ", " + districts["state"]
    return districts.sort_values("name", ignore_index=True)


def milk(file: Path) -> pd.DataFrame:
    areas = {"area": ("SmallArea", int), "major_area": ("MajorArea", str), "n": ("ni", int)}
    return pick(read_r(file)["milk"], areas | {"estimate": ("yi", float), "se": ("SD", float)})


def summer_demo(source: Path) -> pd.DataFrame:
    file = converted("summer-demo.csv")  # the R file takes ten seconds to open
    if not file.exists():
        with replacing(file) as partial:
            _demo_counts(source).to_csv(partial, index=False)
    return pd.read_csv(file)


def _demo_counts(file: Path) -> pd.DataFrame:
    """Add up the rows, which are single person-months, as `saepy.person_months` would."""
    rows = pd.concat(read_r(file)["DemoData"], names=["survey"]).reset_index("survey")
    design = {"cluster": ("clustid", int), "stratum": ("strata", str), "weight": ("weights", float)}
    cell = {"region": ("region", str), "time": ("time", str), "band": ("age", str)}
    months = pick(rows, {"survey": ("survey", int), **design, **cell, "died": ("died", int)})
    cells = months.groupby(["survey", *design, *cell], as_index=False)["died"]
    counts = cells.agg(months="size", deaths="sum")
    ages = counts.pop("band").str.split("-")
    first, last = ages.str[0].astype(int), ages.str[-1].astype(int)
    periods = counts.pop("time")
    counts["urban"] = counts["stratum"].str.endswith("urban")
    return _five_years(counts, periods).assign(age=first, width=last - first + 1)


def summer_demo_map(file: Path) -> pd.DataFrame:
    return sp_map(read_r(file)["DemoMap"]["geo"], "REGNAME", crs=4326)


def kenya_counties(boundaries: Path, summer: Path) -> pd.DataFrame:
    counties = read_map(boundaries, "shapeName")
    counties.insert(1, "province", counties["name"].map(_kenya_census(summer)["province"]))
    return counties


def kenya_county_rates(indicators: Path, summer: Path) -> pd.DataFrame:
    rows = pd.read_csv(indicators, skiprows=[1])
    rows["indicator"] = rows["IndicatorId"].map({"CM_ECMR_C_U5M": "u5mr", "CM_ECMR_C_IMR": "imr"})
    rows["area"] = tidy_names(rows["Location"])
    rows["province"] = rows["area"].map(_kenya_census(summer)["province"])
    # Nairobi is listed twice in 2014, as a province and as a county.
    keys = ["survey", "indicator", "province", "area"]
    rows = rows.rename(columns={"SurveyYear": "survey"}).query("survey >= 2014")
    rows = rows.dropna(subset=keys).drop_duplicates(keys).sort_values([*keys[:2], "area"])
    return _dhs_indicator(with_periods(rows[keys], rows["survey"] - 9, rows["survey"]), rows, 1000)


def kenya_frame(summer: Path, frame: Path) -> pd.DataFrame:
    census = _kenya_census(summer)
    counts = read_r(frame)["easpaKenya"]
    counts.index = tidy_names(counts["area"])
    parts = [
        census[["province"]].assign(
            urban=urban,
            size=(census["population"] * census[share]).round().astype(int),
            clusters=counts[f"EA{suffix}"].astype(int),
            households=counts[f"HH{suffix}"].round().astype(int),
        )
        for urban, share, suffix in [(False, "rural", "Rur"), (True, "urban", "Urb")]
    ]
    return pd.concat(parts).reset_index().sort_values(["area", "urban"], ignore_index=True)


def kenya_hiv_ratios(summer: Path) -> pd.DataFrame:
    rows = read_r(summer)["KenData"]["HIV2014.yearly"]
    rows = rows.assign(province=tidy_names(rows["region"]), year=rows["years"].astype(int))
    return rows[["province", "year", "ratio"]].sort_values(["province", "year"], ignore_index=True)


def kenya_igme(summer: Path) -> pd.DataFrame:
    rows = read_r(summer)["KenData"]["IGME2019"].reset_index(drop=True)
    return rows.set_axis(["year", "estimate", "lower", "upper"], axis=1).astype({"year": int})


def kenya_direct(*files: Path) -> pd.DataFrame:
    return _five_year_direct(files).drop(columns="country")


namibia_direct = kenya_direct


def kenya_published(file: Path) -> pd.DataFrame:
    return _published(file, "Kenya")


def namibia_published(file: Path) -> pd.DataFrame:
    return _published(file, "Namibia")


def namibia_hiv_ratios(*files: Path) -> pd.DataFrame:
    years = np.arange(1980, 2015)
    tables = []
    for file in files:
        survey = int(file.stem[-4:])
        ratios = pd.read_excel(file).iloc[:, 1].dropna().to_numpy()[::-1]
        middles = np.arange(survey - 1 - len(ratios), survey - 1)  # the last covers 0-4 years ago
        ratio = np.interp(years, middles, ratios, left=1)
        known = np.isin(years, middles)
        tables.append({"survey": survey, "year": years, "ratio": ratio, "published": known})
    tables.append({"survey": 2013, "year": years, "ratio": 1.0, "published": False})
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def namibia_un_hiv_ratios(file: Path) -> pd.DataFrame:
    rows = read_r(file)["hiv.adj"].query("country == 'Namibia' and survey in [2000, 2007, 2013]")
    columns = {"survey": ("survey", int), "year": ("years", int), "ratio": ("ratio", float)}
    return pick(rows.sort_values(["survey", "years"]), columns)


def south_africa_hiv(file: Path) -> pd.DataFrame:
    rows = pd.read_csv(file, sep=";").query("IndicatorId == 'HA_HIVP_B_HIV' and SurveyYear == 2016")
    rows = rows.assign(area=tidy_names(rows["Location"])).sort_values("area", ignore_index=True)
    return _dhs_indicator(rows[["area"]], rows, 100).assign(
        tested=rows["DenominatorUnweighted"].astype(int),
        weight=rows["DenominatorWeighted"] / rows["DenominatorWeighted"].sum(),
    )


def rwanda_direct(file: Path) -> pd.DataFrame:
    keys = ["REF_AREA", "Indicator", "Sex", "Wealth Quintile", "Series Name"]
    values = ["Reference Date", "Interval", "Observation Value", "Standard Error"]
    rows = pd.read_csv(file, usecols=keys + values)
    wanted = ["RWA", "Under-five mortality rate", "Total", "Total"]
    rows = rows[(rows[keys[:4]] == wanted).all(axis=1)]
    # This leaves out the series that are adjusted for missing mothers.
    year = rows["Series Name"].str.extract(r"Health Survey (?:\d{4}-)?(\d{4}) \(Direct\)")[0]
    rows = rows.assign(
        survey=year.astype(float), area="All", start=rows["Reference Date"] - rows["Interval"] / 2
    )
    rows = rows.query("survey <= 2015 and `Reference Date` > survey - 15 and start >= 1985")
    rows = rows.astype({"survey": int}).sort_values(["survey", "start"])
    return from_rates(
        with_periods(rows[["survey", "area"]], rows["start"], rows["start"] + rows["Interval"] - 1),
        rows["Observation Value"] / 1000,
        rows["Standard Error"] / 1000,
    )


def rwanda_igme(file: Path) -> pd.DataFrame:
    rows = pd.read_csv(file)
    rates = rows[["OBS_VALUE", "LOWER_BOUND", "UPPER_BOUND"]] / 1000
    rates.columns = ["estimate", "lower", "upper"]
    rates.insert(0, "year", rows["REF_DATE"].astype(int))
    return rates


def rwanda_structure(file: Path) -> pd.DataFrame:
    stored = read_r(file)
    first = stored["R_1_star"]
    labels = (
        first.coords["dim_0"].values.tolist() if hasattr(first, "coords") else range(1985, 2020)
    )
    table = pd.concat(
        {f"R{k}": pd.DataFrame(np.asarray(stored[f"R_{k}_star"]), labels, labels) for k in (1, 2)}
    )
    table.attrs = {key: stored[key].tolist() for key in ("eps", "gamma_tilde")}
    return table


east_africa_structure = rwanda_structure


def east_africa_regions(*files: Path) -> pd.DataFrame:
    maps = []
    for file in files:
        if file.suffix == ".shp":
            regions, country = read_map(file, "REGNAME"), file.parent.name
            if country == "Tanzania":
                regions["name"] = regions["name"].replace("Coast", "Pwani")
            regions["name"] += f", {country}"
            regions.insert(1, "country", country)
            maps.append(regions)
    return pd.concat(maps, ignore_index=True)


def east_africa_direct(*files: Path) -> pd.DataFrame:
    direct = _five_year_direct(files).query("area != 'All'").reset_index(drop=True)
    return direct.assign(area=direct["area"] + ", " + direct["country"])


def zambia_clusters(file: Path) -> pd.DataFrame:
    rows = _zambia(file)["data_list"]["obs_dat"].sort_values("cluster", ignore_index=True)
    clusters = pd.DataFrame(
        {
            "cluster": rows["cluster"].astype(int),
            "area": tidy_names(rows["admin2.name"]),
            "parent": tidy_names(rows["admin1.name"]),
            "urban": rows["U"] == 1,
            "events": rows["Z"].astype(int),
            "trials": rows["n"].astype(int),
            "size": rows["N"].astype(int),
            "weight": rows["wt"] / 1e6,
        }
    )
    residence = np.where(clusters["urban"], " urban", " rural")
    return clusters.assign(stratum=clusters["parent"] + residence)


def zambia_population(file: Path) -> pd.DataFrame:
    stored = _zambia(file)
    rows = stored["data_list"]["pop_strata_dat"]
    places = _zambia_places(stored).loc[rows["A2"].to_numpy(dtype=int)].reset_index(drop=True)
    return places.assign(urban=rows["U"].to_numpy() == 1, size=rows["N"].to_numpy(dtype=int))


def zambia_direct(file: Path) -> pd.DataFrame:
    stored = _zambia(file)
    provinces = pd.DataFrame({"area": _zambia_places(stored)["parent"].unique()})
    return from_logits(provinces, stored["logit_r_hat"], stored["logit_r_hat_var"])


def zambia_covariance(file: Path) -> pd.DataFrame:
    stored = _zambia(file)
    names = _zambia_places(stored)["area"].tolist()
    return pd.DataFrame(stored["data_list"]["Q_scaled_inv"], names, names)


def zambia_districts(boundaries: Path, file: Path) -> pd.DataFrame:
    districts = read_map(boundaries, "shapeName")
    districts["name"] = districts["name"].replace("Lusangazi", "Petauke")
    places = _zambia_places(_zambia(file)).rename(columns={"area": "name"})
    districts = districts.dissolve("name").loc[places["name"]].reset_index()
    districts.insert(1, "parent", places["parent"].to_numpy())
    return districts


def _schools(rows: pd.DataFrame) -> pd.DataFrame:
    place = {"school": ("cds", str), "district": ("dnum", int), "county": ("cname", str)}
    scores = {"score": ("api00", int), "score_1999": ("api99", int)}
    pupils = {"meals": ("meals", int), "english_learners": ("ell", int)}
    return pick(rows, place | scores | pupils).assign(
        level=rows["stype"].map({"E": "elementary", "M": "middle", "H": "high"}).tolist(),
        met_target=(rows["sch.wide"] == "Yes").to_numpy(),
    )


def _malawi_hiv(file: Path, sex: str) -> pd.DataFrame:
    rows = pd.read_csv(file)
    rows = rows[rows["group"] == f"{sex} 15-49"].assign(area=tidy_names(rows["district"]))
    rows = rows.sort_values("area", ignore_index=True)
    direct = from_rates(rows[["area"]], rows["est"], rows["se"])
    return direct.assign(estimate=rows["est"], se=rows["se"], n=rows["n_unwgt"])


def _kenya_census(summer: Path) -> pd.DataFrame:
    rows = read_r(summer)["KenData"]["UrbanProp"]
    rows = rows.assign(area=tidy_names(rows["region"]), province=tidy_names(rows["province"]))
    return rows.set_index("area")


def _dhs_indicator(keys: pd.DataFrame, rows: pd.DataFrame, per: int) -> pd.DataFrame:
    value, low, high = rows[["Value", "CILow", "CIHigh"]].to_numpy(dtype=float).T / per
    direct = from_rates(keys, value, (high - low) / DHS_INTERVAL_WIDTH)
    return direct.assign(lower=low, upper=high)


def _five_years(keys: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Read periods that are labelled from "80-84" to "15-19"."""
    start = (labels.str[:2].astype(int) - 50) % 100 + 1950
    return with_periods(keys, start, start + 4)


def _five_year_direct(files: Iterable[Path]) -> pd.DataFrame:
    rows = pd.concat(
        [pd.read_csv(f).assign(survey=int(f.stem[-4:]), country=f.parent.name) for f in files],
        ignore_index=True,
    ).dropna(subset="u5m")
    keys = rows[["survey", "country"]].assign(area=tidy_names(rows["region"]))
    return from_logits(_five_years(keys, rows["years"]), rows["logit.est"], rows["var.est"])


def _published(file: Path, country: str) -> pd.DataFrame:
    rows = pd.read_csv(file, encoding="latin-1").dropna(subset="Median")
    rows = rows[rows["Country"] == country].reset_index(drop=True)
    keys = pd.DataFrame({"method": rows["Method"].map(METHODS), "area": tidy_names(rows["Region"])})
    bounds = rows[["Lower", "Upper"]]  # which the direct rows have the wrong way round
    return _five_years(keys, rows["Year"]).assign(
        estimate=rows["Median"], lower=bounds.min(axis=1), upper=bounds.max(axis=1)
    )


def _zambia(file: Path) -> dict[str, Any]:
    return read_r(file)["ZMB_data"][0]


def _zambia_places(stored: dict[str, Any]) -> pd.DataFrame:
    """Name each district and its province, in the order of the authors' numbers."""
    rows = stored["data_list"]["obs_dat"].groupby("A2").first()
    return pd.DataFrame(
        {"area": tidy_names(rows["admin2.name"]), "parent": tidy_names(rows["admin1.name"])}
    )
