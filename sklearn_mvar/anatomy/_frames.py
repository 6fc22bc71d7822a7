"""From the frame in which MNE holds positions to MNI space."""

from importlib.resources import files

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans, get_ras_to_neuromag_trans

from .._utils.findings import warn
from .._utils.types import Array
from ..exceptions import AmbiguousInputWarning
from ._positions import Positions, named_positions

_SAME_POINT = 1e-3  # metres: room for the rounding of stored fiducials
_FIDUCIALS = FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_RPA


def to_mni(positions: Positions) -> Positions:
    """Align an MNE object's fiducials with fsaverage's. Anything else is unchanged."""
    holder = getattr(positions, "info", positions)
    if isinstance(holder, mne.Info):
        points = holder["dig"]
    else:
        points = holder.dig if isinstance(holder, mne.channels.DigMontage) else None
    if (own := _measured_fiducials(points or [])) is None:
        return positions
    path = files("mne") / "data" / "fsaverage" / "fsaverage-fiducials.fif"
    standard = _measured_fiducials(mne.io.read_fiducials(str(path), verbose="error")[0])
    assert standard is not None
    to_head, from_standard = (get_ras_to_neuromag_trans(*x) for x in (own, standard))
    transform = np.linalg.solve(from_standard, to_head)
    if not np.allclose(apply_trans(transform, own), standard, atol=_SAME_POINT):
        warn(
            AmbiguousInputWarning,
            "The positions are in the frame of one person's head, and were aligned to "
            "the standard brain by the fiducials alone, which can be a centimetre or "
            "more off.",
            "Give MNI positions for better.",
        )
    names, xyz = named_positions(positions)
    return dict(zip(names, 1000 * apply_trans(transform, xyz), strict=True))


def _measured_fiducials(points: list[dict]) -> Array | None:
    """Return the nasion and the left and right ear, if they place the positions."""
    found = {
        point["ident"]: point["r"]
        for point in points
        if point["kind"] == FIFF.FIFFV_POINT_CARDINAL
        and point["coord_frame"] != FIFF.FIFFV_MNE_COORD_MNI_TAL
    }
    if not found.keys() >= set(_FIDUCIALS):
        return None
    fiducials = np.array([found[ident] for ident in _FIDUCIALS], dtype=float)
    # Where there are none, MNE makes up three on a circle and leaves the numbers alone.
    made_up = fiducials[0, 1] * np.array([[0, 1, 0], [-1, 0, 0], [1, 0, 0]])
    unknown = np.allclose(fiducials, made_up) or not np.isfinite(fiducials).all()
    return None if unknown else fiducials
