"""The projectors that are part of how a recording was cleaned."""

from pathlib import Path

import mne
import numpy as np
from scipy import sparse

from ..._data.lazy import mix
from ..._utils.checks import list_names
from .._notes import Notes
from .standard import split_name


def as_cleaned(raw: mne.io.BaseRaw, path: Path, notes: Notes) -> mne.io.BaseRaw:
    """Return a ``proc-clean`` recording with its projectors applied, others unchanged.

    mne-bids-pipeline saves them unapplied, for MNE to apply when it cuts epochs.
    """
    waiting = [one["desc"] for one in raw.info["projs"] if not one["active"]]
    if not waiting or split_name(path.name)[0].get("proc") != "clean":
        return raw
    # As a matrix, since MNE drops no channel of a projected Raw until it is loaded.
    projection = mne.io.RawArray(np.eye(len(raw.ch_names)), raw.info).apply_proj()
    notes.add(f"Applied the projectors {list_names(waiting)} of the cleaned recording.")
    return mix(raw, sparse.csr_array(projection.get_data()), projection.info)
