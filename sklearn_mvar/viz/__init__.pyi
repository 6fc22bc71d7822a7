from ._circle import plot_circle
from ._cv import plot_cv
from ._electrodes import plot_electrodes
from ._group import plot_coverage, plot_group_heatmaps, plot_group_network
from ._matrix import plot_matrix
from ._onset import plot_onset_networks, plot_outflow_change
from ._report import make_report
from ._spectra import plot_spectra
from ._time import plot_edges_over_time

__all__ = [
    "make_report",
    "plot_circle",
    "plot_coverage",
    "plot_cv",
    "plot_edges_over_time",
    "plot_electrodes",
    "plot_group_heatmaps",
    "plot_group_network",
    "plot_matrix",
    "plot_onset_networks",
    "plot_outflow_change",
    "plot_spectra",
]
