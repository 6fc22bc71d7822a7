"""From the entries of a model file to the model."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._utils.types import Array, PathLike
from .bayesian import BayesianModel, with_stored_posterior
from .file import read_entries
from .latent import LATENT_VERSION, LatentModel, stored_observation
from .located import LOCATED_VERSION, LocatedModel, stored_sources
from .regional import RegionalModel
from .var_model import VARModel, with_extras

_MODEL_ENTRIES = "coef", "noise_cov", "intercept", "ch_names"


def read_model(fname: PathLike) -> VARModel:
    """Read a model that :meth:`VARModel.save` wrote.

    Parameters
    ----------
    fname : path-like
        The ``.npz`` file. Nothing in it is unpickled or run.

    Returns
    -------
    model : VARModel
        The model.

    See Also
    --------
    VARModel.save : Writes the file.
    """
    path = Path(fname).expanduser()
    entries = read_entries(path)
    try:
        model = _build(entries)
        if entries["format_version"] >= LATENT_VERSION:
            channels = _build(entries, "recorded_")
            if not isinstance(model, BayesianModel):
                raise KeyError("the posterior")
            if entries["format_version"] == LOCATED_VERSION:
                return LocatedModel(model, channels, stored_sources(entries))
            return LatentModel(model, channels, stored_observation(entries))
        if entries["format_version"] == 1 or isinstance(model, BayesianModel):
            return with_extras(model, entries)
        inner, regions = _build(entries, "component_"), entries["regions"].tolist()
        return RegionalModel(model, inner, entries["loadings"], regions)
    except KeyError as error:
        raise ValueError(f"{path} is incomplete: it lacks {error.args[0]}.") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} holds no valid model: {error}") from error


def _build(entries: Mapping[str, Array], prefix: str = "") -> VARModel:
    coef, noise_cov, intercept, names = (entries[prefix + n] for n in _MODEL_ENTRIES)
    sfreq = entries["sfreq"].tolist()
    sfreq = None if isinstance(sfreq, float) and np.isnan(sfreq) else sfreq
    model = VARModel(
        coef, noise_cov, intercept=intercept, sfreq=sfreq, ch_names=names.tolist()
    )
    return with_stored_posterior(model, entries, prefix)
