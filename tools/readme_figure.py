"""Draw the figure that opens the README and the book, from the public Zambian data."""

from pathlib import Path

import saepy

FIGURE = Path(__file__).resolve().parent.parent / "book" / "_static" / "districts.png"


def main() -> None:
    clusters, population, districts = (
        saepy.datasets.load(f"zambia-{name}") for name in ("clusters", "population", "districts")
    )
    fit = saepy.smooth_clusters(
        clusters,
        saepy.neighbours(districts),
        likelihood="negative-binomial",
        population=population,
        nested=True,
        seed=2024,
    )
    direct = saepy.direct_prevalence(clusters, by="area")

    saepy.plot.style()
    panels = {
        "Each district's own data": direct.set_index("area")["estimate"],
        "Borrowing strength": fit.summary().set_index("area")["median"],
    }
    label = "Neonatal deaths per 1,000 births"
    left, _ = saepy.plot.map(panels, districts, per=1000, limits=(0, 60), label=label)
    left.figure.savefig(FIGURE, dpi=140, facecolor="white")


if __name__ == "__main__":
    main()
