"""What ten times the areas, years, clusters or draws costs."""

from _jobs import model
from _measure import measure, memory

# Areas, years, clusters and draws, before and after.
PAIRS = {
    "Areas, 774 to 7,740, in one period": [(774, 1, 0, 2000), (7740, 1, 0, 2000)],
    "Areas, 47 to 470, over 20 years": [(47, 20, 0, 2000), (470, 20, 0, 2000)],
    "Years, 6 to 60, in 47 areas": [(47, 6, 0, 2000), (47, 60, 0, 2000)],
    "Rows of counts, 30,000 to 300,000": [(47, 20, 30_000, 2000), (47, 20, 300_000, 2000)],
    "Draws, 2,000 to 20,000": [(47, 20, 0, 2000), (47, 20, 0, 20_000)],
}


def run() -> list[dict[str, str]]:
    timings = {
        size: measure(model, *size) for size in {size for pair in PAIRS.values() for size in pair}
    }
    rows = []
    for change, sizes in PAIRS.items():
        small, large = (timings[size] for size in sizes)
        rows.append(
            {
                "Ten times the": change,
                "Time": f"{small.seconds:.1f} to {large.seconds:.1f}\u00a0s",
                "Factor": f"{large.seconds / small.seconds:.1f}",
                "Memory": f"{small.gigabytes:.1f} to {memory(large.gigabytes)}",
            }
        )
    return rows
