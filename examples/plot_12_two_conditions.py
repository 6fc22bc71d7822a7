"""
Two conditions of one subject
=============================

:func:`~sklearn_mvar.stats.contrast_test` says which edges differ between two
recordings, or between two sets of trials. Here both are simulated, so that the answer
is known.
"""

# %%
# Waking against sleep. In sleep, the first channel stops driving the others. The sleep
# recording is twice as long, and one of its amplifiers has three times the gain.
import mne
import numpy as np

from sklearn_mvar import GroupLassoVAR, VARModel, datasets, stats, viz

wake, awake, regions = datasets.make_ieeg(16, 40.0, return_regions=True, random_state=0)
coef = np.array(awake.coef)
coef[:, 1:, 0] = 0.0
asleep = VARModel(coef, awake.noise_cov)
samples = asleep.simulate(20_000, random_state=1).T
samples[5] *= 3
sleep = mne.io.RawArray(samples, wake.info, verbose=False)

result = stats.contrast_test(
    GroupLassoVAR(), wake, sleep, random_state=0, verbose=False
)
fig = viz.plot_difference(result, regions=regions)
result.to_frame().head()

# %%
# Left against right, in trials and by band. The trials of "left" are cut from the
# first model and those of "right" from the second. The result can mask any figure.
left, right = (
    mne.make_fixed_length_epochs(raw, 2.0, verbose=False) for raw in (wake, sleep)
)
bands = {"mu": (8, 13), "beta": (13, 30)}
result = stats.contrast_test(
    GroupLassoVAR(), left, right, bands=bands, random_state=0, verbose=False
)
fig = viz.plot_strongest_edges(
    result.difference, interval=result.interval, mask=result, band="mu"
)
