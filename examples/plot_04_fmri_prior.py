"""
Use an fMRI prior
=================

Sites whose BOLD signals correlate are more likely to be connected. The weighted group
lasso penalises those connections less, which helps when the recording is short.
"""

# %%
# Simulate 2 s of 48 channels, and BOLD series in which connected sites share some of
# their fluctuations. With a real scan, :func:`~sklearn_mvar.anatomy.prior_from_image`
# takes the series from around the electrodes.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_mvar import WeightedGroupLassoVAR, anatomy, datasets, metrics, viz

raw, truth = datasets.make_ieeg(48, 6.0, random_state=0)
train, test = raw.copy().crop(0, 2), raw.copy().crop(2)

rng = np.random.default_rng(0)
linked = truth.coef.any(axis=0) & ~np.eye(48, dtype=bool)
own = rng.standard_normal((300, 48))
bold = own + 0.5 * own @ (linked | linked.T)
prior = anatomy.prior_from_bold(bold, ch_names=raw.ch_names)

# %%
# Compare no prior, the right one, and one whose channels are shuffled. With real data
# the truth is unknown, but the held-out score tells the same story.
mixed = rng.permutation(raw.ch_names)
priors = {
    "No prior": None,
    "fMRI prior": prior,
    "Shuffled prior": prior.set_axis(mixed).set_axis(mixed, axis=1),
}
fig, axes = plt.subplots(1, 4, figsize=(13, 3.8), layout="compressed")
style = {"vlim": (0, 0.1), "colorbar": False}
viz.plot_matrix(truth.connectivity(), title="Truth", ax=axes[0], **style)
for ax, (name, matrix) in zip(axes[1:], priors.items(), strict=True):
    var = WeightedGroupLassoVAR(prior=matrix).fit(train)
    viz.plot_matrix(var.connectivity(), title=name, ax=ax, **style)
    cosine = metrics.cosine_similarity(var.connectivity(), truth.connectivity())
    print(f"{name}: cosine to the truth {cosine:.2f}, score {var.score(test):.3f}")
plt.show()
