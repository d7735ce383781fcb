"""How long a country takes, by its size."""

from _jobs import kenya, model, mortality, nigeria
from _measure import duration, measure, memory

# What is fitted, how, and the seconds and gigabytes aimed at.
JOBS = [
    ("47 areas", "Direct estimates, one period", (model, 47), None, None),
    ("47 areas", "Direct estimates, 35 years", (model, 47, 35), 5, None),
    ("47 areas", "Mortality, 35 years, one survey of 1,590 clusters", (mortality, kenya), 12, 2),
    ("115 areas", "Direct estimates, 20 years", (model, 115, 20), None, None),
    ("774 areas", "Direct estimates, one period", (model, 774), 3, None),
    ("774 areas", "Prevalence in 1,400 clusters", (model, 774, 1, 1400), None, None),
    ("774 areas", "Direct estimates, 20 years", (model, 774, 20), None, None),
    (
        "774 areas",
        "Mortality, 20 years, three surveys of 1,400 clusters",
        (mortality, nigeria),
        240,
        4,
    ),
    ("7,740 areas", "Direct estimates, one period", (model, 7740), None, None),
]


def run() -> list[dict[str, str]]:
    rows = []
    for size, data, job, seconds, gigabytes in JOBS:
        timing = measure(*job)
        rows.append(
            {
                "Map": size.replace(" ", "\u00a0"),
                "Model": data,
                "Time": duration(timing.runs, seconds),
                "Memory": memory(timing.gigabytes, gigabytes),
                "Integration points": timing.result["integration points"],
            }
        )
    return rows
