"""The same jobs in R: TMB for the models, and `survey` for direct estimates.

R is optional. To get it:

    micromamba create -n peers -c conda-forge r-base r-tmb r-rcppeigen r-survey cxx-compiler

Then activate it, so that Rscript and its compiler are on the path.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse

import saepy
from saepy.models import ICAR, RW

SCRIPTS = Path(__file__).resolve().parent / "r"
LIBRARY = SCRIPTS.parents[1] / "_build" / "tmb"
FOUND = shutil.which("Rscript") is not None


def tmb(rows: pd.DataFrame, graph: saepy.Graph) -> tuple[float, np.ndarray]:
    """TMB's seconds for a table of `_jobs.table`, and its mean for each area and year."""
    LIBRARY.mkdir(parents=True, exist_ok=True)
    shutil.copy(SCRIPTS / "latent.cpp", LIBRARY)
    year = (rows["start"] - rows["start"].min()).to_numpy() if "start" in rows else np.zeros(1, int)
    years = year.max() + 1
    columns, structures = zip(*_blocks(graph, years), strict=True)
    data = rows[["events", "trials"] if "events" in rows else ["logit", "logit_var"]].copy()
    data.insert(0, "cell", pd.Index(graph.areas).get_indexer(rows["area"]) * years + year)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "rows.csv", index=False)
        io.mmwrite(folder / "design.mtx", sparse.hstack(columns), symmetry="general")
        io.mmwrite(folder / "structure.mtx", sparse.block_diag(structures), symmetry="general")
        block = np.repeat(range(len(columns)), [part.shape[1] for part in columns])
        np.savetxt(folder / "block.txt", block, "%d")
        subprocess.run(["Rscript", SCRIPTS / "tmb.R", LIBRARY, folder], check=True)
        answer = np.loadtxt(folder / "answer.txt")
    return answer[0], answer[1:]


def survey(people: pd.DataFrame) -> tuple[float, np.ndarray]:
    """Seconds for `svyby`, and its standard errors in the order of the sorted areas."""
    with tempfile.TemporaryDirectory() as folder:
        people.to_csv(Path(folder, "people.csv"), index=False)
        subprocess.run(["Rscript", SCRIPTS / "survey.R", folder], check=True)
        answer = np.loadtxt(Path(folder, "answer.txt"))
    return answer[0], answer[1:]


def _blocks(graph: saepy.Graph, years: int) -> list[tuple[sparse.sparray, sparse.sparray]]:
    """Each term's columns of the design, and its structure.

    Sums to zero would make TMB's Hessian dense. So each intrinsic field is made proper by tying
    its ends to zero, loosely, which keeps TMB as quick as it can be and hardly moves the rates.
    """
    areas, eye = len(graph.areas), sparse.eye_array
    space = _tied(ICAR(graph)._precision({})[0], [0])
    by_area = sparse.kron(eye(areas), np.ones((years, 1)))
    if years == 1:
        return [
            (sparse.csr_array(np.ones((areas, 1))), eye(1)),
            (by_area, eye(areas)),
            (by_area, space),
        ]
    second = np.diff(np.eye(years), 2, axis=0)
    scale = 1 / (RW(range(years), 2)._spectrum[0].max() * np.linalg.eigvalsh(second.T @ second)[2])
    walk = _tied(sparse.csr_array(scale * second.T @ second), [0, years - 1])
    span = np.linspace(-0.5, 0.5, years)[:, None]
    by_year = sparse.kron(np.ones((areas, 1)), eye(years))
    return [
        (sparse.csr_array(by_year @ np.hstack([span**0, span])), eye(2)),
        (by_area, eye(areas)),
        (by_area, space),
        (by_year, walk),
        (by_year, eye(years)),
        (sparse.kron(eye(areas), span), eye(areas)),
        (eye(areas * years), sparse.kron(space, walk, "csr")),
    ]


def _tied(structure: sparse.sparray, places: list[int]) -> sparse.sparray:
    return structure + sparse.diags_array(np.isin(range(structure.shape[0]), places) * 1.0)
