"""DHS's model recodes: the columns that the book uses, as Stata files and as tables."""

from pathlib import Path

import pandas as pd

from saepy._io import replacing
from saepy.datasets._download import converted
from saepy.datasets._formats import read_r

BIRTHS = [
    *("v000", "v001", "v005", "v007", "v008", "v021", "v022", "v023", "v024", "v025"),
    *("b3", "b4", "b5", "b7"),
]
WOMEN = [
    *("v000", "v001", "v002", "v003", "v005", "v007", "v008", "v012", "v021", "v022", "v023"),
    *("v024", "v025", "v106", "v133", "v155", "v190", "v201"),
]
MEN = [f"m{column}" for column in WOMEN]
HIV = ["hivclust", "hivnumb", "hivline", "hiv03", "hiv05"]
NO_ANSWER = ["inconsistent", "missing"]
CODED_FROM_ZERO = {"b5", "v106", "v133", "v155"}
WITH_GAPS = {"b7", "v133", "v155", "mv133", "mv155"}


def as_stata(source: Path, name: str, columns: list[str]) -> Path:
    """Rewrite a recode that is published as an R file in Stata's format, with DHS's codes."""
    import pyreadstat

    file = converted(name)
    if not file.exists():
        recode = read_r(source)[source.stem][columns].reset_index(drop=True)
        labels: dict[str, dict[float, str]] = {}
        for column in recode.select_dtypes("category"):
            answers = recode[column].cat.categories.drop(NO_ANSWER, errors="ignore")
            labels[column] = dict(enumerate(answers, 0 if column in CODED_FROM_ZERO else 1))
            codes = {answer: code for code, answer in labels[column].items()}
            recode[column] = recode[column].astype(object).map(codes)
        labels.pop("v133", None)  # years of schooling, which R holds as a factor
        with replacing(file) as partial:
            pyreadstat.write_dta(_numeric(recode), partial, variable_value_labels=labels)
    return file


def read_recode(file: Path, columns: list[str]) -> pd.DataFrame:
    import pyreadstat

    return _numeric(pd.DataFrame(pyreadstat.read_dta(file, usecols=columns)[0])[columns])


def _numeric(recode: pd.DataFrame) -> pd.DataFrame:
    """Make every column but the country's code a number."""
    columns = recode.columns.difference(["v000", "mv000"])
    return recode.astype({column: float if column in WITH_GAPS else int for column in columns})
