"""The adaptive walk: one fit to Rwanda's series, and the simulation study. A tenth of the study
is timed, on two processes, and the time is scaled up to its 3,600 fits."""

from _measure import measure

import saepy
from saepy.studies import rwanda

REPLICATES = 10  # of the study's 100 for each setting
BLANK = dict.fromkeys(["target_mb", "baseline", "baseline_seconds"])


def one_fit() -> dict:
    direct = saepy.datasets.load("rwanda-direct", stand_in=True)

    def fit(**options: object) -> saepy.Estimates:
        return saepy.smooth_direct(
            direct, time="rw1", shocks=range(1993, 2000), trend=True, surveys="random",
            years=range(1985, 2020), seed=0, **options,
        )  # fmt: skip

    first = measure(fit)[0]
    seconds, peak_mb, _ = measure(fit)
    data = "a simulated stand-in" if direct.attrs["simulated"] else "six surveys"
    return BLANK | {
        "task": f"Adaptive walk for Rwanda, 35 years, {data}",
        "seconds": seconds,
        "target_seconds": 0.5,
        "peak_mb": peak_mb,
        "baseline": "The NUTS engine, including compilation",
        "baseline_seconds": measure(lambda: fit(engine="nuts"))[0],
        "note": f"The first call, which also imports the engine, took {first:.1f} s.",
    }


def study() -> dict:
    # Starting the workers is paid once, however long the study, so it is not scaled up.
    start = measure(lambda: rwanda.run(2, settings=["level-equal-75"], seed=0, jobs=2))[0]
    seconds, _, scores = measure(lambda: rwanda.run(REPLICATES, jobs=2))
    return BLANK | {
        "task": "Simulation study, 3,600 fits on two cores (scaled up from a tenth)",
        "seconds": start + seconds * 100 / REPLICATES,
        "target_seconds": 240,
        "peak_mb": None,
        "note": f"{len(scores)} fits with 64 integration points and their criteria took "
        f"{seconds:.0f} s, after {start:.0f} s to start the workers.",
    }


def run() -> list[dict]:
    return [one_fit(), study()]


if __name__ == "__main__":
    for result in run():
        print(result)
