"""The steps of the plain and the robust test.

``views`` holds, for each band, the combinations of lags that are tested. Without
``controls``, all channels are controlled for.
"""

import numpy as np

from ..._utils.messages import warn
from ..._utils.threads import Mapper
from ..._utils.types import Array
from ...exceptions import LeftOutWarning, ReversibleEdgesWarning, SharedSignalWarning
from ...preprocessing._unmixer import find_unmixing
from .controls import Controls
from .design import Design, rows_for_all
from .nodes import Nodes
from .result import EdgeTestResult
from .reversal import judge_tested
from .robust import set_hurdles
from .scores import Scores, given_all
from .selected import given_selected

_FEWEST_AVERAGED = 10


def plain_test(
    design: Design,
    controls: Controls | None,
    nodes: Nodes,
    views: list[Array],
    mapper: Mapper,
) -> EdgeTestResult:
    """Test the channels as they are, and warn if many edges survive time reversal."""
    scores = _score(design, controls, mapper, both_ways=False)
    result = nodes.plain_result([scores.effects(view, mapper) for view in views])
    p_values = result.p_values
    if nodes.bands or nodes.groups:  # the check is of whole edges between signals
        p_values = scores.effects(np.eye(design.order), mapper).p_values()
    if problem := judge_tested(design, p_values, controls)[1]:
        warn(f"Reversible edges: {problem}", ReversibleEdgesWarning)
    return result


def robust_test(
    design: Design,
    controls: Controls | None,
    nodes: Nodes,
    views: list[Array],
    mapper: Mapper,
) -> EdgeTestResult:
    """Test the channels as they are, and again unmixed, in both directions of time."""
    _warn_of_small_averages(design)
    unmix = _can_unmix(design)
    scores = recorded = _score(design, controls, mapper, both_ways=not unmix)
    if unmix:
        plain = [recorded.effects(view, mapper) for view in views]
        moments = design.moments.truncate(design.order)
        unmixed = design.mix(find_unmixing(moments, design.recording.ch_names))
        scores = _score(unmixed, None, mapper, both_ways=True)
    hurdles, forward = [], []
    for view in views:
        effects = scores.effects(view, mapper)
        hurdles += [set_hurdles(effects, scores.noise_cov, recorded.noise_cov, design)]
        forward += [effects.combine(1, 0)]
    plain_result = nodes.plain_result(plain if unmix else forward)
    return nodes.robust_result(hurdles, forward, plain_result, unmix)


def _score(
    design: Design, controls: Controls | None, mapper: Mapper, both_ways: bool
) -> Scores:
    if controls is None:
        return given_all(design, both_ways, mapper)
    return given_selected(design, controls, both_ways, mapper)


def _can_unmix(design: Design) -> bool:
    n_rows = design.moments.n_rows
    needed = rows_for_all(design.moments.n_channels, design.order)
    if n_rows < needed:
        warn(
            f"Too little data to unmix ({n_rows} samples, of {needed} needed), so the "
            "edges are tested by time reversal alone. Leakage can still put false "
            "edges beside true ones. Use more data, fewer channels or a lower order.",
            LeftOutWarning,
        )
    return n_rows >= needed


def _warn_of_small_averages(design: Design) -> None:
    sizes = np.count_nonzero(design.null_space, axis=0)
    if (sizes < _FEWEST_AVERAGED).any():
        warn(
            f"An average of only {sizes.min()} channels puts so much of each into the "
            "others that many robust edges can be false. Take the average of all "
            f"channels, at least {_FEWEST_AVERAGED}, or use a bipolar reference.",
            SharedSignalWarning,
        )
