"""
A real stereo-EEG recording
===========================

MNE's sample of depth electrodes, from the file to the edges between distant contacts.
The recording is from ``mne-tools/mne-misc-data``.
"""

# %%
# Read and prepare 20 s
# ---------------------
# A local copy is used if ``SKLEARN_MVAR_DATA`` names one; see :doc:`/recordings`.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pandas as pd

from sklearn_mvar import EmpiricalBayesVAR, preprocessing, stats, viz

if folder := os.environ.get("SKLEARN_MVAR_DATA"):
    raw = mne.io.read_raw(Path(folder, "seeg", "sample_seeg.edf"))
    table = pd.read_csv(Path(folder, "seeg", "sample_seeg_electrodes.tsv"), sep="\t")
    places = dict(zip(table["name"], table[["x", "y", "z"]].values / 1000, strict=True))
    raw.pick([name for name in raw.ch_names if name in places])
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
else:
    raw = mne.io.read_raw(
        mne.datasets.misc.data_path() / "seeg" / "sample_seeg_ieeg.fif"
    )
    raw.pick("seeg", exclude="bads").crop(0, 20)

bipolar = preprocessing.make_bipolar(raw, verbose=False)
lines = [60, 84]  # the mains, and a device's peak that the fit would warn of
bipolar = preprocessing.filter_segments(
    bipolar, highpass=0.5, notch=lines, resample=250
)

# %%
# Neighbours are the strongest
# ----------------------------
# Bipolar neighbours share a contact, so their edges say little about two sites.

var = EmpiricalBayesVAR(verbose=False).fit(bipolar)
con = var.connectivity("gpdc")
edges = stats.edge_test(var, bipolar, robust=True)
fig = viz.plot_distance(con, bipolar.info, mask=edges)

# %%
# Test only the pairs that lie 15 mm apart
# ----------------------------------------

distant = stats.edge_test(var, bipolar, robust=True, min_distance=0.015)
columns = ["source", "target", "adjusted_p_value", "distance", "same_shaft", "delay"]
print(distant.to_frame().query("significant")[columns].head(10))
plt.show()
