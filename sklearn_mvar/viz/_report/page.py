"""An empty report, and sheets for its figures."""

import mne
from matplotlib.figure import Figure


def new_report(title: str) -> mne.Report:
    """Return a report that keeps its figures at their own size."""
    report = mne.Report(title=title, image_format="png", verbose="error")
    report.img_max_width, report.img_max_res = None, None
    report.add_custom_css(".table td, .table th { padding-right: 1.5em; }")
    return report


def new_sheet(width: float, height: float) -> Figure:
    """Return a figure, sized in inches, that pyplot knows nothing of."""
    return Figure(figsize=(width, height), dpi=120, layout="compressed")
