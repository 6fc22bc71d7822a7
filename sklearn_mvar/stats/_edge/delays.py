"""The delays that go beside the tested edges, in seconds."""

import numpy as np
import pandas as pd

from ..._estimators.base import BaseVAR
from ..._measures.network import network
from ..._model.containers import unpack
from ..._utils.types import Array, Groups, Regions
from .controls import Controls
from .scores import Design


def delays_of_fit(
    estimator: BaseVAR, regions: Regions | None, nodes: list[str]
) -> Array | None:
    """Return the delays of an estimator, if it has been fitted to these nodes."""
    if not hasattr(estimator, "model_"):
        return None
    try:
        found = unpack(estimator.connectivity("delay", regions=regions))
    except ValueError:  # it knows no rate, or has other channels than the regions
        return None
    return found.values if found.names == nodes else None


def delays_of_test(
    design: Design, controls: Controls | None, groups: Groups | None, mask: pd.DataFrame
) -> Array | None:
    """Return the delays of the significant edges, from the test's own fit."""
    if (sfreq := design.recording.sfreq) is None:
        return None
    if controls is None:
        fit = design.forward
        coef = fit.coef[:, : design.order].transpose(1, 2, 0)
        noise_cov = np.diag(fit.noise**2)
    else:
        coef, noise_cov = controls.coef, controls.noise_cov
    samples = network(coef, noise_cov, "delay", groups=groups)
    return np.where(mask, samples / sfreq, np.nan)
