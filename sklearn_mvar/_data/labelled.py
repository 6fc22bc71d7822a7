"""An xarray ``DataArray``, read by the names of its dimensions."""

import re
from typing import Any

from .._utils.checks import list_names

# Each role, in the order of MNE's arrays, and the names that its dimension goes by
_ROLES = {
    "epoch": "epoch|trial",
    "channel": "channel|chan|ch|ch_name|roi|region|label|node|space|electrode|sensor",
    "time": "time|sample",
}


def is_labelled(item: object) -> bool:
    """Return whether this is a ``DataArray``, without loading xarray."""
    return hasattr(type(item), "dims") and hasattr(type(item), "to_pandas")


def in_usual_order(array: Any) -> Any:
    """Return a ``DataArray`` as (time, channel) or (epoch, channel, time).

    Dimensions with other names fill the places that are left, in their own order.
    """
    roles = ["time", "channel"] if array.ndim == 2 else list(_ROLES)
    named = {
        role: dim
        for dim in array.dims
        for role, pattern in _ROLES.items()
        if re.fullmatch(f"({pattern})s?", str(dim), re.IGNORECASE)
    }
    is_spectral = any(str(dim).lower().startswith("freq") for dim in array.dims)
    if array.ndim != len(roles) or named.keys() - roles or is_spectral:
        raise ValueError(
            f"The DataArray has the dimensions {list_names(map(str, array.dims))}. It "
            "needs those of channels and times, and may have one of trials."
        )
    others = (dim for dim in array.dims if dim not in named.values())
    return array.transpose(*(named.get(role) or next(others) for role in roles))


def channel_names(array: Any) -> list[str] | None:
    """Return the coordinates along the channels, which come second, if it has any."""
    labels = array.indexes.get(array.dims[1])
    return None if labels is None else [str(label) for label in labels]
