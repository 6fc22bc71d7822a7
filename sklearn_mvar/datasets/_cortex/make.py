"""The public function: its arguments, and the truth that it returns."""

import math

import mne
import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ..._utils.checks import check_integer, check_option, check_positive, make_rng
from ..._utils.docs import fill_doc
from ..._utils.types import Seed
from .activity import draw_background, draw_filters, plant_edges, record, tabulate_edges
from .implants import implant
from .scalp import head
from .scene import Scene

_N_CHANNELS = {"shafts": 32, "grid": 32, "eeg": 64, "meg": 306}  # the defaults
_N_PATCHES = {"coarse": 642, "fine": 2562}  # in a hemisphere, as in MNE's ico3 and ico4
_MOST_REGIONS = 200  # by choice: each region keeps a few points of the forward model


@fill_doc
def make_cortex(
    sensors: str = "shafts",
    duration: float = 60.0,
    *,
    n_channels: int | None = None,
    sfreq: float = 200.0,
    n_pairs: int | None = None,
    two_way: float = 0.6,
    local: float = 0.0,
    driver: float = 0.0,
    patches: str = "coarse",
    bipolar: bool = False,
    n_regions: int = 24,
    deep: bool = False,
    head_error: bool = False,
    random_state: Seed = None,
) -> tuple[mne.io.RawArray, Bunch]:
    """Simulate many sources on a folded cortex, seen through volume conduction.

    Every patch of the cortex is active, with a 1/f spectrum and a rhythm of its own,
    and every channel sums hundreds of patches. A few pairs of patches interact. The
    folds, the electrodes and the network are drawn anew for each ``random_state``.

    Shafts and grids lie on the left hemisphere, in an infinite medium, and edges join
    patches that are the strongest at some contact. EEG and MEG see both hemispheres
    in a spherical head. There one patch of each region is six times as strong as a
    coarse patch of the background, and edges join those patches.

    Parameters
    ----------
    sensors : "shafts" | "grid" | "eeg" | "meg"
        Shafts have eight contacts 5 mm apart. A grid has rows of eight contacts about
        10 mm apart; above 64 contacts it has rows of 16, and is denser. EEG is a
        BioSemi cap with an average reference. MEG is a helmet of 102 magnetometers and
        204 planar gradiometers.
    duration : float
        The length in seconds. The truth does not depend on it.
    n_channels : int | None
        The number of contacts, by default 32; or of EEG channels: 32, 128, or by
        default 64. MEG has 306.
    sfreq : float
        The sampling rate in Hz.
    n_pairs : int | None
        How many pairs of patches interact; 0 gives none. By default half as many as
        there are contacts, and 8 for EEG and MEG. An edge has a delay of 1 to 4
        samples, and a weight of either sign: 0.15 to 0.3, for EEG and MEG 0.25 to 0.4.
    two_way : float
        The share of the pairs that are joined both ways, each with its own weight and
        delay.
    local : float
        The mean weight with which every patch follows each of its three nearest, one
        sample later. Try 0.2. These couplings are not among the true edges.
    driver : float
        The weight with which a third of all patches follow one unrecorded source, 1 to
        5 samples later. Try 0.3.
    patches : "coarse" | "fine"
        Whether a hemisphere has 642 or 2,562 independent patches.
    bipolar : bool
        For shafts and grids: whether to return the differences of neighbours along a
        shaft or a row, each placed at its midpoint. The network stays the same.
    n_regions : int
        For EEG and MEG: the number of regions, half of them in each hemisphere.
    deep : bool
        For EEG and MEG: whether a region's strong patch lies in its deepest quarter,
        and not in the half that the sensors see best.
    head_error : bool
        For EEG and MEG: whether the true head differs from ``truth.forward``. Its skull
        then conducts twice as well, the sensors are shifted by 3 mm, and their gains
        have errors with a standard deviation of 5 percent.
    %(random_state)s

    Returns
    -------
    raw : mne.io.RawArray
        The recording, with the sensors' positions.
    truth : sklearn.utils.Bunch
        Its nodes are the channels of shafts and grids, or the regions of EEG and MEG.
        Positions are in metres, in the head frame.

        ``edges`` : DataFrame
            A row for each planted edge: the numbers of its ``source`` and ``target``
            patches, its ``weight``, its ``delay`` in seconds and its ``distance``.
        ``positions`` : array of shape (n_patches, 3)
            The centre of each patch.
        ``shares`` : DataFrame of shape (n_nodes, n_patches)
            The share of a channel's squared gains that each patch has, or the share of
            each patch that lies in a region.
        ``network`` : DataFrame of shape (n_nodes, n_nodes)
            The edges ``[source, target]``, with each end at the node that has the
            largest share of it.
        ``centres`` : DataFrame of shape (n_nodes, 3)
            The position of each node.
        ``forward`` : mne.Forward | None
            For EEG and MEG, a model of the head as a user would have it: 4,096 points
            of the cortex with free orientations. None of them is a true source.
        ``regions`` : list of mne.Label | None
            The regions of ``forward``. Their positions are near to MNI space.

    See Also
    --------
    sklearn_mvar.metrics.edge_recovery : Scores found edges against this truth.
    make_ieeg : Has one source for each channel, and returns the true model.

    Examples
    --------
    >>> raw, truth = make_cortex("grid", 5.0, n_pairs=4, two_way=0, random_state=0)
    >>> len(raw.ch_names), len(truth.positions), len(truth.edges)
    (32, 642, 4)
    """
    check_option("sensors", sensors, _N_CHANNELS)
    check_option("patches", patches, _N_PATCHES)
    seconds, sfreq = (
        check_positive("duration", duration),
        check_positive("sfreq", sfreq),
    )
    n_times = check_integer("duration * sfreq", round(seconds * sfreq))
    check_positive("two_way", two_way, allow_zero=True, maximum=1)
    check_positive("local", local, allow_zero=True)
    check_positive("driver", driver, allow_zero=True)
    if n_pairs is not None:
        check_integer("n_pairs", n_pairs, 0)
    if n_channels is None:
        n_channels = _N_CHANNELS[sensors]
    size = check_integer("n_channels", n_channels, 2), _N_PATCHES[patches]

    # One stream each, so that an argument changes only the part that it describes.
    anatomy, spectra, network, coupling, samples = make_rng(random_state).spawn(5)
    if sensors in ("shafts", "grid"):
        if deep or head_error:
            raise ValueError(f"deep and head_error are for EEG and MEG, not {sensors}.")
        scene = implant(sensors, *size, bipolar, sfreq, anatomy)
        usual_pairs = n_channels // 2
    else:
        _check_head(sensors, n_channels, n_regions, bipolar)
        scene = head(sensors, *size, n_regions, deep, head_error, sfreq, anatomy)
        usual_pairs = 8
    if n_pairs is None:
        n_pairs = min(usual_pairs, math.comb(len(scene.candidates), 2))
    edges = plant_edges(scene, n_pairs, two_way, network)
    filters = draw_filters(len(scene.positions), sfreq, spectra)
    background = draw_background(scene.positions, local, driver, coupling)
    signals = record(scene, filters, edges, background, n_times, samples)
    raw = mne.io.RawArray(signals, scene.info, verbose="error")
    if sensors == "eeg":
        raw.set_eeg_reference(projection=True, verbose="error")
        raw.apply_proj(verbose="error")
    return raw, _truth(scene, tabulate_edges(edges, scene.positions, sfreq))


def _check_head(sensors: str, n_channels: int, n_regions: int, bipolar: bool) -> None:
    counts = (32, 64, 128) if sensors == "eeg" else (306,)
    check_option(f"n_channels of {sensors.upper()}", n_channels, counts)
    if check_integer("n_regions", n_regions, 2) % 2 or n_regions > _MOST_REGIONS:
        raise ValueError(
            f"n_regions must be even and at most {_MOST_REGIONS}; got {n_regions}."
        )
    if bipolar:
        raise ValueError(f"bipolar is for shafts and grids, not {sensors.upper()}.")


def _truth(scene: Scene, edges: pd.DataFrame) -> Bunch:
    nodes, node_of = scene.shares.index, scene.shares.to_numpy().argmax(axis=0)
    network = np.zeros((len(nodes), len(nodes)), bool)
    network[node_of[edges["source"]], node_of[edges["target"]]] = True
    np.fill_diagonal(network, False)
    return Bunch(
        edges=edges,
        positions=scene.positions,
        shares=scene.shares,
        network=pd.DataFrame(network, nodes, nodes),
        centres=pd.DataFrame(scene.centres, nodes, ["x", "y", "z"]),
        forward=scene.forward,
        regions=scene.regions,
    )
