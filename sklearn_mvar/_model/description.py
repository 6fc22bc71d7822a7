"""What an estimator says of itself in the report and the methods text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Description:
    """An estimator's own part of the diagnostics, the report and the methods text.

    All of its text is shown as plain text.

    Parameters
    ----------
    methods : str
        Whole sentences on how the model is fitted, as a paper would have them.
    limits : tuple of str
        Whole sentences on what no such fit can show. The report opens with these.
    checks : dict
        The name and the value of each of its own checks, which get a row in
        :func:`~sklearn_mvar.diagnostics.diagnose`. A row warns if the fit has a
        :class:`Finding` whose ``check`` has that name.
    figures : dict
        The title of each figure for the report, and a function that draws on an empty
        :class:`matplotlib.figure.Figure` and returns the caption, or None.

    See Also
    --------
    BaseVAR.describe : Returns it.
    """

    methods: str = ""
    limits: tuple[str, ...] = ()
    checks: Mapping[str, float] = field(default_factory=dict)
    figures: Mapping[str, Callable[[Any], str | None]] = field(default_factory=dict)
