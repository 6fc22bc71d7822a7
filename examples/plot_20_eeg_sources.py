"""
From EEG sensors to a network on the brain
==========================================

:class:`~sklearn_mvar.SourceVAR` takes the sensors, a forward model and labels, and
tests the edges between the labels. See :doc:`/eeg_meg`.
"""

# %%
# Write the files that a study would have
# ---------------------------------------
# The simulation has 64 electrodes over a cortex in which every patch is active. None of
# the true sources lies on a point of the forward model.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne

from sklearn_mvar import SourceVAR, datasets, metrics, stats, viz

mne.set_log_level("warning")
simulated, truth = datasets.make_cortex("eeg", 120.0, random_state=0)
with tempfile.TemporaryDirectory() as folder:
    simulated.save(Path(folder, "eeg_raw.fif"))
    mne.write_forward_solution(Path(folder, "eeg-fwd.fif"), truth.forward)
    raw = mne.io.read_raw(Path(folder, "eeg_raw.fif"), preload=True)
    forward = mne.read_forward_solution(Path(folder, "eeg-fwd.fif"))
labels = truth.regions  # in a study, from mne.read_labels_from_annot

# %%
# Locate the sources, and test their edges
# ----------------------------------------
# A source near a border lists the other regions that it may lie in.

var = SourceVAR(forward=forward, regions=labels).fit(raw)
edges = stats.edge_test(var, raw)
print(var.sources_[["node", "uncertainty", "probability", "alternatives"]].round(3))

# %%
# Draw the significant edges, and compare them with the truth
# -----------------------------------------------------------

score = metrics.edge_recovery(edges, truth)
print(f"{score.power:.0%} found, and {score.false_discovery_rate:.0%} of those false")
fig = viz.plot_brain(var.connectivity("gpdc"), labels, mask=edges)
plt.show()
