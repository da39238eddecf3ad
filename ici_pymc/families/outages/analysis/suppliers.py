"""The table of the assets that hang on suppliers which are in no table."""

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.drawn_needs import drawn_needs, model_of
from ici_pymc.families.outages.analysis.durations import spoken_backup, unit_of
from ici_pymc.families.outages.analysis.needs import BACKUPS, LEAST_SHOWN
from ici_pymc.families.outages.model.record import unlogged_in
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.sampling.posterior import Posterior

COUNTED_DRAWS = 50


def supplier_table(fit: Posterior) -> pd.DataFrame:
    """A row per supplier and asset, each supplier's likeliest first."""
    system, nodes = fit.system, fit.system.nodes
    source, target = system.candidates.source, system.candidates.target
    links = np.flatnonzero(system.is_supplied & (fit.probability >= LEAST_SHOWN))
    links = links[np.lexsort((-fit.probability[links], source[links]))]
    nested, links = (
        links[nodes.is_supplier[target[links]]],
        links[~nodes.is_supplier[target[links]]],
    )
    nested = nested[np.argsort(fit.probability[nested], kind="stable")]
    nested = nested[fit.probability[nested] >= THRESHOLD]
    names, fed_by = np.array([*nodes.names, None], object), np.full(len(nodes), -1)
    fed_by[target[nested]] = source[nested]  # the likeliest comes last, and stays
    backups = _backups(fit, links)
    table = pd.DataFrame(
        {
            "supplier": names[source[links]],
            "node": names[target[links]],
            "probability": fit.probability[links],
            "backup_time": [spoken_backup(*row) for row in backups.itertuples(index=False)],
            **{name: column.to_numpy() for name, column in backups.items()},
            "outages": _outages(fit)[source[links]],
            "fed_by": names[fed_by[source[links]]],
        }
    )
    if nodes.position is not None:
        weights = table["probability"].to_numpy()
        total = np.bincount(source[links], weights)[source[links]]
        for axis, at in zip(
            ("lon", "lat") if nodes.geographic else "xy", nodes.position.T, strict=True
        ):
            table[axis] = (
                np.bincount(source[links], weights * at[target[links]])[source[links]] / total
            )
    return table


def _backups(fit: Posterior, links: np.ndarray) -> pd.DataFrame:
    """Over the draws that hold each link."""
    drawn, (unit, per_tick) = drawn_needs(fit), unit_of(model_of(fit).timeline)
    providers = drawn.providers[drawn.distinct]
    need, place = np.nonzero(providers >= 0)
    link = fit.system.candidates.find(providers[need, place], drawn.target[drawn.distinct[need]])
    by_link = pd.Series(drawn.backup[need] * per_tick)[np.isin(link, links)].groupby(
        link[np.isin(link, links)]
    )
    found = {name: by_link.quantile(level) for name, level in BACKUPS.items()}
    return pd.DataFrame(found).reindex(links).assign(backup_unit=unit)


def _outages(fit: Posterior) -> np.ndarray:
    """Per asset, the median number that have no row."""
    owners = (unlogged_in(draw.values)[:, 0] for draw in fit.draws(COUNTED_DRAWS))
    counts = [np.bincount(own, minlength=len(fit.system.nodes)) for own in owners]
    return np.median(counts, axis=0).astype(np.int64)
