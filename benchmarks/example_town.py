"""Writes examples/town: a simulated log of outages, dressed as a utility's export.

python -m benchmarks.example_town
"""

import math
from pathlib import Path

import numpy as np
import pandas as pd

import ici_pymc as ici
from ici_pymc.families.outages.model.logs import coming_log, log_frame
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import Need, needs_array
from ici_pymc.families.outages.model.prior_draws import draw_storms
from ici_pymc.families.outages.model.simulation import simulate_log

FOLDER = Path(__file__).parents[1] / "examples" / "town"
DAY, DAYS, PLANNED = 1_440, 730, 30
ASSETS = {  # name: sector, customers, and days from one damage to the next
    "North line": ("power", 0, 9),
    "Mill tap": ("power", 40, 1e9),
    "South line": ("power", 0, 12),
    "Hill substation": ("power", 0, 90),
    "Hill feeder": ("power", 2_600, 45),
    "Harbour feeder": ("power", 900, 60),
    "Pump station": ("water", 0, 50),
    "Water tower": ("water", 3_100, 200),
    "Radio mast": ("telecom", 1_500, 90),
    "Clinic": ("health", 400, 250),
    "Ferry dock": ("transport", 200, 40),
}
NEEDS = [  # target, providers, backup in minutes
    ("Mill tap", ["North line"], 0),
    ("Hill substation", ["North line", "South line"], 0),
    ("Hill feeder", ["Hill substation"], 0),
    ("Harbour feeder", ["South line"], 0),
    ("Pump station", ["Hill feeder"], 0),
    ("Water tower", ["Pump station"], 180),
    ("Radio mast", ["Harbour feeder"], 120),
    ("Clinic", ["Harbour feeder"], 360),
    ("Clinic", ["Water tower"], 45),
]


def main() -> None:
    sector, customers, days = zip(*ASSETS.values(), strict=True)
    nodes = pd.DataFrame({"node": list(ASSETS), "sector": sector, "customers": customers})
    system, rng = ici.read_system(nodes, model="outages"), np.random.default_rng(1)
    names, number = system.nodes.names, system.nodes.index
    model = OutageModel(system, coming_log(names, DAYS * DAY))
    every = pd.Series(days, list(ASSETS))[list(names)].to_numpy()
    truth = {
        "rate_log": -math.log(DAY),
        "rate_effect": -np.log(every),
        "weakness_effect": np.log(20 / every),
        "repair_log": math.log(300),
        "repair_shape_log": 0.9,
        "repair_none_logit": -6.0,
        "stray_logit": -6.0,
        "clock_logit": -8.0,
        "spread_logit": 8.0,
    }
    truth |= dict.fromkeys(("change_logit", "commissioning_logit", "retiring_logit"), -20.0)
    values = model.draw_values(rng, 0.0, truth)
    listed = [Need(number[j], [number[k] for k in ks], 0, backup, 0.1) for j, ks, backup in NEEDS]
    values["needs"] = needs_array(len(names), listed)
    values["storms"] = draw_storms(model, values, rng)
    log = log_frame(simulate_log(model, values, rng), names).assign(kind="Forced")

    start = log["out"].min().normalize() + pd.to_timedelta(rng.integers(DAYS, size=PLANNED), "D")
    out, restored = (start + pd.Timedelta(hours=hour) for hour in (9, 13))
    planned = {"asset": rng.choice(names, PLANNED), "out": out, "restored": restored}
    log = pd.concat([log, pd.DataFrame(planned).assign(kind="Planned")])
    log = log.sort_values("out", kind="stable")
    log.columns = ["Equipment", "Time Out", "Time In", "Outage Type"]
    rows = log.to_csv(
        index=False, date_format="%m/%d/%Y %H:%M", na_rep="still out", lineterminator="\n"
    )
    links = [(k, j, need, b) for need, (j, ks, b) in enumerate(NEEDS, 1) for k in ks]
    edges = pd.DataFrame(links, columns=["source", "target", "need", "backup_minutes"])
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / "export.csv").write_text(f"Outage report (simulated)\n{rows}", newline="\n")
    for name, table in {"nodes": nodes, "edges": edges}.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
