"""The mark that every simulated table carries, which `saepy.plot.announce` looks for."""

import pandas as pd

SIMULATED = "Simulated by saepy"


def simulated[Table: pd.DataFrame](table: Table, title: str = "A made-up survey") -> Table:
    table.attrs = {"title": title, "source": SIMULATED, "simulated": True}
    return table
