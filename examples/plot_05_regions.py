"""
A network between regions
=========================

Block PDC treats the channels of a region as one signal. It can come from a model of
all channels, or from a smaller model of each region's principal components.
"""

# %%
# ``regions`` maps each channel to its region. For a patient, it comes from
# :func:`~sklearn_mvar.anatomy.read_regions`.
import matplotlib.pyplot as plt

from sklearn_mvar import GroupLassoVAR, LeastSquaresVAR, RegionalPCAVAR, datasets, viz

raw, truth, regions = datasets.make_ieeg(48, 20.0, return_regions=True, random_state=0)

pca = RegionalPCAVAR(regions=regions, estimator=GroupLassoVAR()).fit(raw)
print({region: len(kept) for region, kept in pca.components_.items()})

# %%
# Least squares gives every pair of channels a little, and a block adds those up. The
# lasso errs the other way, since its penalty shrinks true connections. So compare bPDC
# only between fits of one kind to equally long data.
models = {
    "Truth": truth,
    "Least squares": LeastSquaresVAR().fit(raw),
    "Group lasso": GroupLassoVAR().fit(raw),
    "Regional PCA and lasso": pca,
}
fig, axes = plt.subplots(1, 4, figsize=(13, 3.6), layout="compressed")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    con = model.connectivity("bpdc", regions=regions)
    viz.plot_matrix(con, vlim=(0, 0.4), title=name, colorbar=model is pca, ax=ax)
plt.show()
