"""The HTML report."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._data.regions import label_each
from .._data.sources import open_sources, unroll
from .._estimators.base import BaseVAR, as_model
from .._model.containers import Container, Interval
from .._model.network import Network, match_network, read_interval, read_network
from .._utils.threads import keeps_to_n_jobs
from .._utils.types import Data, Regions
from ..diagnostics._diagnose import diagnose
from ._cv import cross_validated, plot_cv
from ._prior import plot_prior, with_learnt_prior
from ._sections import Result, add_result, new_sheet
from ._tables import bullets, paragraph, summary_table, table

_CAVEAT = (
    "The edges in this report are estimates without error control: none has been "
    "tested, and some may be due to chance, above all the weak ones. An arrow means "
    "that the past of the source helps to predict the target (for DTF and directed "
    "coherence, possibly through other channels). Unrecorded common sources, a shared "
    "reference and noise can bring that about too. To test the edges of a VAR model, "
    "use sklearn_mvar.stats.edge_test with robust=True."
)


@keeps_to_n_jobs
def make_report(
    con: Container | Sequence[Container],
    *,
    estimator: BaseVAR | None = None,
    inst: Data | None = None,
    regions: Regions | None = None,
    truth: Container | Sequence[Container | None] | None = None,
    interval: Interval | Sequence[Interval | None] | None = None,
    notes: Sequence[str] = (),
    title: str = "Connectivity",
) -> mne.Report:
    """Collect the figures and tables that suit a result in one HTML page.

    Each network, and each of its bands, gets a matrix, a circle and a table of its
    strongest edges, and, where they apply, an electrode map, spectra and the edges
    over time. No window opens and pyplot keeps no figure.

    Parameters
    ----------
    con : Connectivity | list of Connectivity
        The networks, or their spectral, temporal or spectro-temporal forms.
    estimator : estimator | None
        The fitted estimator, for its cross-validation curves and, together with
        ``inst``, its :func:`~sklearn_mvar.diagnostics.diagnose` table.
    inst : Raw | Epochs | array-like | list | None
        The data, for its summary and its electrode positions.
    regions : dict | list | None
        The region of each channel. Networks between channels are grouped by it.
    truth : Connectivity | list of Connectivity | None
        The true network, of the same measure and frequencies, or one for each of
        ``con``. It is drawn beside the estimate on the same colour scale.
    interval : tuple | list of tuple | None
        The result of ``connectivity_interval``, or one for each of a list ``con``.
    notes : list of str
        Remarks for the top of the page, such as warnings. They are plain text.
    title : str
        The title of the page.

    Returns
    -------
    report : mne.Report
        Write it with ``report.save("report.html", open_browser=False)``.
    """
    networks = [read_network(item) for item in _as_list(con)]
    if not networks:
        raise ValueError("con is empty: there is nothing to report.")
    if estimator is not None:
        as_model(estimator)  # names what to pass in place of a search or many windows
        check_is_fitted(estimator, "model_")
    inst = unroll(inst)
    info = None if inst is None else open_sources(inst)[0].info
    results = [
        Result(
            network,
            None if known is None else match_network(read_network(known), network),
            _grouping(regions, network),
            info,
            tuple(read_interval(bounds, network)),
        )
        for network, known, bounds in zip(
            networks,
            _one_each("truth", truth, len(networks)),
            _one_each("interval", _as_pairs(interval), len(networks)),
            strict=True,
        )
    ]

    report = mne.Report(title=title, image_format="png", verbose="error")
    report.img_max_width, report.img_max_res = None, None
    report.add_custom_css(".table td, .table th { padding-right: 1.5em; }")
    summary = summary_table(networks, estimator, inst)
    caveat = paragraph(_CAVEAT, "alert alert-warning")
    report.add_html(caveat + summary, "Summary", tags="summary")
    if notes := _as_list(notes):
        report.add_html(bullets(notes), "Notes", tags="summary")
    if estimator is not None and inst is not None:
        checks = diagnose(estimator, inst).to_frame().rename(columns=str.capitalize)
        report.add_html(table(checks), "Diagnostics", tags="model")
    for result, heading in zip(results, _headings(networks), strict=True):
        add_result(report, result, heading)
    if estimator is not None and cross_validated(estimator):
        figure = plot_cv(estimator, ax=new_sheet(6.5, 4.5).add_subplot())
        caption = "One curve a target. Each target takes the penalty at its minimum."
        report.add_figure(figure, "Cross-validation", caption=caption, tags="model")
    if estimator is not None and with_learnt_prior(estimator):
        figure = plot_prior(estimator, ax=new_sheet(6.5, 4.5).add_subplot())
        caption = "The steeper the curve, the more the prior tells of the connections."
        report.add_figure(figure, "Prior", caption=caption, tags="model")
    return report


def _as_list(items: Any) -> list[Any]:
    return list(items) if isinstance(items, list | tuple) else [items]


def _as_pairs(interval: Any) -> Any:
    """Put a single interval into a list."""
    return [interval] if isinstance(_as_list(interval)[0], Container) else interval


def _one_each(what: str, given: Any, n_networks: int) -> list[Any]:
    items = [None] * n_networks if given is None else _as_list(given)
    if len(items) != n_networks:
        raise ValueError(
            f"{what} has {len(items)} network(s) and con {n_networks}. Give one for "
            "each, or None in its place."
        )
    return items


def _grouping(regions: Regions | None, network: Network) -> dict[str, str] | None:
    """Return the region of each node, unless the nodes are these regions themselves."""
    if regions is None:
        return None
    labels = regions.values() if isinstance(regions, Mapping) else np.ravel(regions)
    if set(network.names) <= {str(label) for label in labels}:
        return None
    return label_each(regions, network.names)


def _headings(networks: list[Network]) -> list[str]:
    """Name each result by its measure, numbered if that is not enough."""
    measures = [network.measure for network in networks]
    return [
        f"{measure} ({number})" if measures.count(measure) > 1 else measure
        for number, measure in enumerate(measures, start=1)
    ]
