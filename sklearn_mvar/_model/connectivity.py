"""From coefficients and a request to an mne-connectivity object."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._measures.pdc import weighted_pdc
from .._utils.checks import check_option
from .containers import make_container

if TYPE_CHECKING:
    from .var_model import VARModel


def model_connectivity(model: "VARModel", method: Any, **request: Any) -> Any:
    """Return broadband gPDC."""
    check_option("method", method, ["gpdc"])
    for name, value in request.items():
        check_option(name, value, [None])
    cycles = (np.arange(256) + 0.5) / 512
    values = weighted_pdc(model.coef, 1 / model.noise_cov.diagonal(), cycles)
    return make_container(values.mean(axis=0).T, model.ch_names, method)
