"""A power grid that feeds a water network, each run by its own simulator. All faults are simulated.

The grid is pandapower's `mv_oberrhein`. The water network is ky10 from WNTR's library, under
EPANET's pressure-driven hydraulics. They are laid over one another, and each pump takes its power
from the nearest bus with a load.
"""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandapower.networks
import pandapower.topology
import pandas as pd
import wntr
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

HOUR, DAY, YEAR = 60, 1_440, 525_600  # minutes
STEP = 20  # minutes between two readings of the pressure
LOW_PSI = 20.0  # below this a district counts as out of water
N_DISTRICTS = 40
SETTLING_DAYS = 7  # the tanks start from levels that are not their usual ones

type Spell = tuple[str, int, int]  # an asset, when it went out, and when it was back


class Coupled:
    def __init__(self) -> None:
        self.grid = pandapower.networks.mv_oberrhein()
        self.water = wntr.network.WaterNetworkModel("ky10")
        self.water.options.hydraulic.demand_model = "PDD"
        self.water.options.hydraulic.required_pressure = 14.06  # 20 psi, in metres
        self.water.options.hydraulic.unbalanced = "CONTINUE"
        times = self.water.options.time
        times.hydraulic_timestep = times.report_timestep = 60 * STEP
        times.duration = 60 * 20 * YEAR

        lon_lat = np.array([json.loads(geo)["coordinates"] for geo in self.grid.bus["geo"]])
        self.buses = pd.DataFrame(_in_unit_square(lon_lat), self.grid.bus.index)
        places = self.water.query_node_attribute("coordinates")
        self.places = pd.DataFrame(_in_unit_square(np.array(places.tolist())), places.index)
        self.pumps = {f"pump {i + 1}": name for i, name in enumerate(self.water.pump_name_list)}
        loaded = self.buses.loc[self.grid.load["bus"].unique()]
        self.feeds = {
            pump: f"bus {np.square(loaded - self._place_of(pump)).sum(axis=1).idxmin()}"
            for pump in self.pumps
        }
        self.districts = {f"district {i + 1}": name for i, name in enumerate(self._gauges())}

    def _place_of(self, pump: str) -> pd.Series:
        return self.places.loc[self.water.get_link(self.pumps[pump]).start_node_name]

    def _gauges(self) -> list[str]:
        """Junctions with customers, spread over the town, with pressure in an ordinary week."""
        served = [name for name, junction in self.water.junctions() if junction.base_demand > 0]
        lowest = np.full(len(served), np.inf)
        for _, psi in self._pressures([], served, 7 * DAY):
            lowest = np.minimum(lowest, psi)
        places = self.places.loc[np.array(served)[lowest > LOW_PSI + 5]]
        chosen, away = [], pd.Series(np.inf, places.index)
        for _ in range(N_DISTRICTS):
            chosen.append(away.idxmax())
            away = np.minimum(away, np.square(places - places.loc[chosen[-1]]).sum(axis=1))
        return chosen

    @property
    def nodes(self) -> pd.DataFrame:
        rows = [(f"bus {bus}", "power", "demand", *xy) for bus, xy in self.buses.iterrows()]
        rows += [(pump, "water", "supply", *self._place_of(pump)) for pump in self.pumps]
        rows += [(d, "water", "demand", *self.places.loc[j]) for d, j in self.districts.items()]
        return pd.DataFrame(rows, columns=["node", "sector", "level", "x", "y"])

    def dark(self, table: str, broken: Iterable[int]) -> set[str]:
        """The buses with no supply while these lines, or buses, are out of service."""
        broken = list(broken)
        self.grid[table].loc[broken, "in_service"] = False
        buses = pandapower.topology.unsupplied_buses(self.grid)
        self.grid[table].loc[broken, "in_service"] = True
        return {f"bus {bus}" for bus in buses}

    def dry(self, stopped: list[Spell], minutes: int) -> list[Spell]:
        """The districts' outages in so many minutes, in which pumps are `stopped`."""
        readings = self._pressures(stopped, list(self.districts.values()), minutes)
        names = np.array(list(self.districts))
        return spells(((t, set(names[psi < LOW_PSI].tolist())) for t, psi in readings), minutes)

    def _pressures(
        self, stopped: list[Spell], junctions: list[str], minutes: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Every few minutes. A pump with no power is closed, and its controls cannot open it."""
        changes = sorted(
            [(out, 1, pump) for pump, out, _ in stopped]
            + [(back, -1, pump) for pump, _, back in stopped],
            reverse=True,
        )
        with self._epanet() as epanet:
            gauges = [epanet.ENgetnodeindex(name) for name in junctions]
            links = {pump: epanet.ENgetlinkindex(name) for pump, name in self.pumps.items()}
            controls = [epanet.ENgetcontrol(i + 1) for i in range(self.water.num_controls)]
            faults, seconds = dict.fromkeys(links, 0), 0
            while (minute := seconds / 60 - SETTLING_DAYS * DAY) <= minutes:
                while changes and changes[-1][0] <= minute:
                    _, change, pump = changes.pop()
                    faults[pump] += change
                    runs = not faults[pump]
                    epanet.ENsetlinkvalue(links[pump], EN.STATUS, runs)
                    for c in (c for c in controls if c["linkindex"] == links[pump]):
                        setting = c["setting"] * runs
                        epanet.ENsetcontrol(
                            c["index"],
                            c["type"],
                            c["linkindex"],
                            setting,
                            c["nodeindex"],
                            c["level"],
                        )
                epanet.ENrunH()
                if minute % STEP == 0 and minute >= 0:
                    psi = [epanet.ENgetnodevalue(gauge, EN.PRESSURE) for gauge in gauges]
                    yield int(minute), np.array(psi)
                seconds += epanet.ENnextH()

    @contextmanager
    def _epanet(self) -> Iterator[ENepanet]:
        with tempfile.TemporaryDirectory() as folder:
            paths = [str(Path(folder, f"water.{suffix}")) for suffix in ("inp", "rpt", "bin")]
            self.water.options.report.status = "NO"
            wntr.network.write_inpfile(self.water, paths[0], units="GPM")
            epanet = ENepanet()
            epanet.ENopen(*paths)
            epanet.ENopenH()
            epanet.ENinitH(0)
            try:
                yield epanet
            finally:
                epanet.ENcloseH()
                epanet.ENclose()


def spells(states: Iterable[tuple[int, set[str]]], end: int) -> list[Spell]:
    """From who is out at each moment."""
    since, found = dict[str, int](), []
    for minute, out in states:
        found += [(asset, since.pop(asset), minute) for asset in sorted(since.keys() - out)]
        since |= dict.fromkeys(sorted(out - since.keys()), minute)
    return found + [(asset, began, end) for asset, began in since.items()]


def _in_unit_square(points: np.ndarray) -> np.ndarray:
    return (points - points.min(axis=0)) / np.ptp(points, axis=0)
