"""No link past a provider that a log of dates cannot show.

With dates alone, a backup looks like a need that acts only at times: in its provider's longer
outages. Those are often the ones that came from further upstream, so the likelihood would add a
need of the provider's own provider. A reported draw is without such needs. The chain itself goes on
from its own state, and so keeps the model's posterior.
"""

import numpy as np

from ici_pymc.families.outages.model.needs import (
    BACKUP,
    EMPTY,
    KIND,
    KINDS,
    MOST_NEEDS,
    NONE,
    OWN_RESTART,
    SUPPLY,
    SWITCHED,
)

CHANCE = np.nan_to_num([kind.chance for kind in KINDS], nan=1.0)


def without_shortcuts(needs: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """A copy, for needs of one provider each. Only the assets that are marked lose any. The need
    that stays acts as often as the more reliable of the two did."""
    needs, provider = np.array(needs, float), needs[:, :, 0].astype(np.int64)
    is_sure = np.isin(needs[:, :, KIND], (SUPPLY, OWN_RESTART)) & (needs[:, :, BACKUP] == 0)
    above = np.where(is_sure[provider] & (provider != NONE)[..., None], provider[provider], -2)
    # (asset, slot, other slot): the first's provider goes down whenever the other's does
    follows = (above[:, :, None] == provider[:, None, :, None]).any(axis=-1)
    follows &= (provider != NONE)[:, None] & is_free[:, None, None]
    for node in np.flatnonzero(follows.any(axis=(1, 2))):
        own = needs[node]
        for near, far in np.argwhere(follows[node]):
            if CHANCE[int(own[far, KIND])] > CHANCE[int(own[near, KIND])]:
                own[near, KIND], own[near, SWITCHED:] = own[far, KIND], own[far, SWITCHED:]
        kept = own[~follows[node].any(axis=0)]
        needs[node] = np.vstack((kept, np.tile(EMPTY, (MOST_NEEDS - len(kept), 1))))
    return needs
