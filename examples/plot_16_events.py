"""
From a task to a tested course
==============================

A tone comes about every second. It evokes a response at three sites, and from 0.2 to
0.4 s it opens one connection. Taken as it is, the recording shows edges between all
sites that respond. Here we remove the responses, and test when the network changes.
"""

# %%
# Simulate the task
# -----------------
# ``auditory`` always drives ``insula``, within 30 ms. It drives ``frontal`` only for a
# while after each tone.

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from sklearn_mvar import GroupLassoVAR, TimeVaryingVAR, preprocessing, stats, viz

rng, sfreq = np.random.default_rng(0), 100.0
names = ["auditory", "insula", "frontal", "parietal", "motor"]
onsets = np.cumsum(rng.integers(110, 150, 80))
tones = np.isin(np.arange(onsets[-1] + 100), onsets).astype(float)
is_open = lfilter(np.r_[np.zeros(20), np.ones(20)], 1, tones)

data = rng.standard_normal((5, len(tones)))
for t in range(3, len(tones)):
    data[:, t] += 0.6 * data[:, t - 1]
    data[1, t] += 0.4 * data[0, t - 3]
    data[2, t] += 0.4 * is_open[t] * data[0, t - 2]
for site, latency in (0, 3), (3, 6), (4, 9):
    data[site] += lfilter(np.r_[np.zeros(latency), 6 * np.hanning(8)], 1, tones)

raw = mne.io.RawArray(20e-6 * data, mne.create_info(names, sfreq, "seeg"))
raw.set_annotations(mne.Annotations(onsets / sfreq, 0, "tone"))

# %%
# Remove the responses
# --------------------
# As recorded, the order in which the sites respond passes for a network.

columns = ["source", "target", "adjusted_p_value", "delay"]
edges = stats.edge_test(GroupLassoVAR(4), raw, level=0.01)
print(edges.to_frame().query("significant")[columns])

# %%
# Without the responses, the two true edges are left, each with its delay in seconds.

step = preprocessing.StimulusRegression("tone", tmin=0, tmax=0.5)
model = make_pipeline(step, GroupLassoVAR(4)).fit(raw)
print(stats.edge_test(model, raw, level=0.01).to_frame().query("significant")[columns])
fig = step.responses_["tone"].plot_image(show=False, show_names="all")

# %%
# Test the course
# ---------------
# Each window pools the trials, and is compared with the time before the tone.

epochs = mne.Epochs(raw, tmin=-0.4, tmax=0.69, baseline=None, preload=True)
moving = TimeVaryingVAR(4, window=0.1, step=0.05)
result = stats.change_test(moving, epochs, baseline=(None, 0), random_state=0)
print(result.to_periods())

fig, axes = plt.subplots(2, figsize=(8, 5), layout="constrained", sharex=True)
viz.plot_edges_over_time(result.change, n_edges=6, title="All changes", ax=axes[0])
viz.plot_edges_over_time(result.change, mask=result, title="Significant", ax=axes[1])
plt.show()
