"""
Choose the order with GridSearchCV
==================================

The estimators score themselves by held-out prediction, so scikit-learn's searches need
no labels. Here one finds the number of lags, which is 5 in the simulation.
"""

# %%
# Give the search epochs. Each is a continuous piece, so no lag reaches from one fold
# into another. A ``Raw`` cannot be split by scikit-learn, and the rows of a 2-D array
# need :class:`~sklearn.model_selection.TimeSeriesSplit`.
import matplotlib.pyplot as plt
import mne
import pandas as pd
from sklearn.model_selection import GridSearchCV

from sklearn_mvar import GroupLassoVAR, datasets, select_order, viz

raw, _ = datasets.make_ieeg(16, 12.0, order=5, random_state=0)
epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True, verbose=False)

grid = {"order": [3, 4, 5, 6, 8, 12], "alpha": [0.03, 0.2, 1.0]}
search = GridSearchCV(GroupLassoVAR(), grid, cv=3).fit(epochs)
print(search.best_params_)

# %%
# The score is the mean over channels of log(variance / prediction error), so a gain of
# 0.01 is 1 % less error. With ``alpha=1`` no connection is left.
results = pd.DataFrame(search.cv_results_)
table = results.pivot_table("mean_test_score", "param_order", "param_alpha")
ax = table.rename_axis(columns="alpha").plot(marker="o", figsize=(6, 4))
ax.set(xlabel="Order", ylabel="Held-out score")
plt.tight_layout()

# %%
# For these two parameters there are quicker ways. :func:`~sklearn_mvar.select_order`
# compares all orders on the same samples, and by default the estimator chooses a
# penalty for each channel.
order = select_order(raw, 10).order
var = GroupLassoVAR(order).fit(raw)
print(f"select_order: {order}")
fig = viz.plot_cv(var)
plt.show()
