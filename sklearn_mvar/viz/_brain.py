"""The network on the outline of a standard brain."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from scipy.spatial import KDTree

from .._model.containers import Container
from .._model.network import Band, Mask, Network, Time, read_band
from .._utils.checks import check_integer, check_option, list_names
from .._utils.docs import fill_doc
from .._utils.private_api import brain_outline, brain_voxels
from .._utils.types import Array, Regions
from ..anatomy._frames import to_mni
from ..anatomy._positions import (
    Positions,
    beyond_mni,
    in_millimetres,
    read_positions,
    region_centres,
)
from ..stats._cohort.result import CohortTestResult
from ._arrows import clear_frame
from ._canvas import FONT, INK, extent, finish, prepare_axes
from ._colors import Limits, add_colorbar, color_scale, network_limits
from ._map import ENDS, VIEWS, draw_map, draw_numbered_map, keep_located
from ._regions import sort_by_region

# nilearn's name of each outline, and its left, bottom, right and top in mm
_OUTLINES = {
    "axial": ("z", (-82, -114, 82, 80)),
    "sagittal": ("x", (-114, -80, 82, 90)),
    "coronal": ("y", (-82, -80, 82, 90)),
}
_PLACES = {"axial": (0, 0), "sagittal": (198, -20), "coronal": (364, -20)}
_LONG = 30.0  # mm
_MIDLINE = 5.0  # mm within which a contact belongs to neither side
_USUAL_EDGES = 50
_LONG_NAME = 10  # letters; beyond it, names of regions would run into the next view


@fill_doc
def plot_brain(
    con: Container | CohortTestResult,
    positions: Positions,
    *,
    view: str = "all",
    regions: Regions | None = None,
    mask: Mask = None,
    band: Band = None,
    time: Time = None,
    n_edges: int | None = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    colorbar: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw directed edges on a glass brain. This needs the ``brain`` extra.

    Neighbouring contacts have the strongest edges, and would crowd out all others. So
    half of the arrows go to the strongest edges that are longer than 30 mm, and these
    are drawn on top. Colours follow the square root of the values. Nodes with long
    names are numbered.

    Parameters
    ----------
    con : Connectivity | CohortTestResult
        A network in any of its forms, or a cohort's result, whose mean is drawn.
    positions : Raw | Epochs | Info | DigMontage | dict | DataFrame | array-like | list
        As in :func:`plot_electrodes`, but in MNI space, in mm or metres. An MNE object
        with fiducials is taken there from its own frame. For a network between regions,
        give their positions, or those of the channels. A list of :class:`mne.Label`
        places each at its centre, on its subject's surface: that is MNI space for
        fsaverage, and a centimetre or two off for other subjects.
    view : "all" | "axial" | "sagittal" | "coronal"
        From above, from the right, from behind, or all three. Left is on the left.
    regions : dict | list | None
        The region of each channel. It colours a network of channels. For a network
        between regions, a dict places each at the mean of its channels; if any has
        channels in both hemispheres, all are mirrored into the left one.
    mask, band, time
        What to show, as in :func:`plot_matrix`.
    n_edges : int | None
        The most edges to draw; by default 50, or 200 with a mask.
    vlim, cmap, colorbar, title
        The colour scale and the title, as in :func:`plot_matrix`.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_electrodes : For positions in any space.
    """
    check_option("view", view, ["all", *VIEWS])
    brain_outline("z")  # which fails now if nilearn is missing
    con = con.mean if isinstance(con, CohortTestResult) else con
    network = read_band(con, mask, band).at_time(time)
    network, located, regions = _locate(network, to_mni(positions), regions)
    network, groups = sort_by_region(network, regions)
    scale = color_scale(network_limits(network), vlim, cmap, lines=True)
    if scale.get_clim()[0] == 0:
        scale.set_norm(PowerNorm(0.5, *scale.get_clim()))
    network, groups = keep_located(network, groups, located)
    xyz = np.array([located[name] for name in network.names])
    edges, caption = _near_and_far(network, xyz, n_edges)
    places = _PLACES if view == "all" else {view: (0, 0)}
    numbered = (
        not groups and len(xyz) <= 48 and max(map(len, network.names)) > _LONG_NAME
    )
    width, height = (12.5, 5.2) if view == "all" else (7.0, 6.5)
    ax = prepare_axes(ax, (width, height + 1.0 * bool(numbered or groups)))
    zoom = _frame(ax, places)
    # In a crowd, only the ends of edges get their names.
    named = np.unique(edges) if len(xyz) > 24 or not network.shown.all() else None
    for name, place in places.items():
        _draw_outline(ax, name, place)
        points = xyz[:, VIEWS[name]] + place
        if numbered:
            values = draw_numbered_map(ax, network, edges, points, zoom, scale)
        else:
            values = draw_map(ax, network, groups, edges, points, zoom, scale, named)
    ax.set_xlabel(caption, fontsize=FONT - 1, color=INK)
    if colorbar:
        add_colorbar(ax, scale, network.measure, values)
    return finish(ax, network, title)


def outside_brain(located: Mapping[str, Array]) -> list[str]:
    """Return the names that lie over a centimetre outside the MNI template."""
    brain = KDTree(brain_voxels())
    return [
        name
        for name, xyz in in_millimetres(located).items()
        if brain.query(xyz)[0] > 10
    ]


def _locate(
    network: Network, positions: Positions, regions: Regions | None
) -> tuple[Network, dict[str, Array], Regions | None]:
    """Return the nodes' positions in mm, and the regions that group the nodes."""
    labels = {}
    if isinstance(regions, Mapping) and list(regions) == list(regions.values()):
        regions = None  # each node is its own region
    if isinstance(regions, Mapping) and not set(network.names) <= set(regions):
        labels = {str(name): str(region) for name, region in regions.items()}
    if set(labels.values()).isdisjoint(network.names):
        return network, _in_mni(read_positions(positions, network.names)), regions
    channels = _in_mni(read_positions(positions, list(labels)))
    sides = {
        (labels[name], xyz[0] > 0)
        for name, xyz in channels.items()
        if abs(xyz[0]) > _MIDLINE and labels[name] in network.names
    }
    if len(sides) > len(dict(sides)):
        channels = {n: np.r_[-abs(xyz[0]), xyz[1:]] for n, xyz in channels.items()}
        words = "Both hemispheres, drawn on the left"
        network = replace(network, selection=(*network.selection, words))
    centres = region_centres(channels, labels)
    return network, {n: centres[n] for n in network.names if n in centres}, None


def _in_mni(located: dict[str, Array]) -> dict[str, Array]:
    if outside := beyond_mni(located := in_millimetres(located)):
        raise ValueError(
            f"{list_names(outside)} lie outside the standard brain, so the positions "
            "are not in MNI space. Transform them, or use plot_electrodes."
        )
    return located


def _near_and_far(
    network: Network, xyz: Array, n_edges: int | None
) -> tuple[tuple[Array, Array], str]:
    """Share the arrows between short and long edges; return the long ones first."""
    usual = _USUAL_EDGES * (1 if network.shown.all() else 4)
    budget = usual if n_edges is None else check_integer("n_edges", n_edges)
    sources, targets = network.strongest()
    is_long = np.linalg.norm(xyz[sources] - xyz[targets], axis=1) > _LONG
    far, near = np.flatnonzero(is_long), np.flatnonzero(~is_long)
    far = far[: max(budget // 2, budget - len(near))]
    near = near[: budget - len(far)]
    chosen = np.r_[far, near]
    caption = network.census(len(chosen))
    if len(chosen) < len(sources) and len(far) and len(near):
        caption = (
            f"The strongest {len(near)} edges within {_LONG:g} mm and the strongest "
            f"{len(far)} beyond, of {network.census(len(sources))}"
        )
    return (sources[chosen], targets[chosen]), caption


def _frame(ax: Axes, places: dict[str, tuple[int, int]]) -> float:
    """Make room for these views; return the points in a millimetre."""
    boxes = np.array([np.tile(at, 2) + _OUTLINES[v][1] for v, at in places.items()])
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    zoom = float((0.9 * extent(ax) / (high - low)).min())
    clear_frame(ax)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return zoom


def _draw_outline(ax: Axes, view: str, place: tuple[int, int]) -> None:
    direction, (left, _, right, top) = _OUTLINES[view]
    strokes = defaultdict(list)  # hundreds of patches would be slow to draw
    for patch in brain_outline(direction):
        moved = patch.get_transform() + Affine2D().translate(*place)
        style = patch.get_edgecolor(), patch.get_linewidth()
        strokes[style].append(patch.get_path().transformed(moved))
    for (color, width), paths in strokes.items():
        path = Path.make_compound_path(*paths)
        ax.add_artist(PathPatch(path, fill=False, ec=color, lw=width, alpha=0.3))
    for letter, x in zip(ENDS[VIEWS[view][0]], (left + 14, right - 14), strict=True):
        ax.text(x + place[0], top - 14 + place[1], letter, size=FONT, color="0.5")
