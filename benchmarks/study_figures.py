"""The figures of the docs' evidence page, from the study's tables."""

import numpy as np
from matplotlib.figure import Figure

from sklearn_mvar import EmpiricalBayesVAR, GroupLassoVAR

# A colour for each family; dashes mark the variant with a prior or with PCA.
STYLES = {
    "Bayes": ("#cc79a7", "-"),
    "Bayes, prior": ("#cc79a7", "--"),
    "lasso": ("#0072b2", "-"),
    "lasso, prior": ("#0072b2", "--"),
    "Nagle, no prior": ("#d55e00", "-"),
    "Nagle, prior": ("#d55e00", "--"),
    "least squares": ("0.3", "-"),
    "regional PCA": ("0.3", "--"),
    "Endemann": ("#009e73", "-"),
}
# score: its label, and whether its axis is logarithmic
SCORES = {
    "error": ("Prediction error\n(true model: 1)", True),
    "gpdc cosine": ("gPDC cosine", False),
    "bpdc difference": ("bPDC difference", True),
    "bpdc ratio": ("Mean bPDC\nover the truth's", True),
}


def draw_recovery(table):
    """Draw a panel for each score and truth, with the mean over the repeats."""
    truths = table["truth"].unique()[:5]
    figure = Figure(figsize=(12, 9), dpi=100, layout="constrained")
    axes = figure.subplots(len(SCORES), len(truths), sharex=True, sharey="row")
    means = table.groupby(["truth", "method", "seconds"])[list(SCORES)].mean()
    for row, (score, (label, logarithmic)) in zip(axes, SCORES.items(), strict=True):
        for ax, truth in zip(row, truths, strict=True):
            for method, (color, dashes) in STYLES.items():
                if (truth, method) not in means.index:
                    continue
                curve = means.loc[truth, method][score].dropna()
                ax.plot(curve, color=color, ls=dashes, marker=".", label=method)
            ax.set(xscale="log", yscale="log" if logarithmic else "linear")
            ax.grid(color="0.92")
        row[0].set_ylabel(label)
    for top, bottom, truth in zip(axes[0], axes[-1], truths, strict=True):
        top.set_title(truth)
        bottom.set_xticks([2, 4, 10, 60], [2, 4, 10, 60])
        bottom.minorticks_off()
    axes[0, 0].set_ylim(0.95, 6)
    axes[0, 0].set_yticks([1, 1.5, 2, 3, 5], [1, 1.5, 2, 3, 5])
    axes[0, 0].minorticks_off()
    figure.supxlabel("Seconds of data")
    handles = axes[0, 0].get_lines()
    figure.legend(handles=handles, loc="outside upper center", ncols=5, frameon=False)
    return figure


def draw_scatter(truths):
    """Draw the estimate of each bPDC and gPDC from 10 s against its true value."""
    figure = Figure(figsize=(12, 5.4), dpi=100, layout="constrained")
    for column, truth in zip(figure.subplots(2, len(truths)).T, truths, strict=True):
        model = truth.model
        X = model.simulate(round(10 * model.sfreq), random_state=0)
        fits = {"lasso": GroupLassoVAR().fit(X), "Bayes": EmpiricalBayesVAR().fit(X)}
        for ax, method in zip(column, ("bpdc", "gpdc"), strict=True):
            regions = truth.regions if method == "bpdc" else None
            true = edge_roots(model.connectivity(method, regions=regions))
            for name, fit in fits.items():
                found = edge_roots(fit.connectivity(method, regions=regions))
                ax.plot(
                    true, found, ".", ms=2.5, alpha=0.5, c=STYLES[name][0], label=name
                )
            ax.axline((0, 0), slope=1, color="0.3", lw=0.8)
            ax.set_ylabel(f"Estimated {method[0]}PDC" if truth is truths[0] else "")
        column[0].set_title(truth.name)
    figure.supxlabel("True value (square roots on both axes)")
    figure.axes[0].legend(frameon=False, markerscale=4)
    return figure


def edge_roots(con):
    return np.sqrt(con.get_data("dense")[~np.eye(con.n_nodes, dtype=bool)].clip(0))


def draw_prediction(table):
    """Draw every recording's held-out error, by method and training length."""
    methods = table["method"].unique()
    figure = Figure(figsize=(10, 3.6), dpi=100, layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (seconds, rows) in zip(axes, table.groupby("seconds"), strict=True):
        for shift, (group, own) in enumerate(rows.groupby("group")):
            places = [list(methods).index(method) for method in own["method"]]
            heights = np.add(places, 0.2 * (shift - 1))
            ax.plot(own["ratio"], heights, "o", ms=4, alpha=0.7, label=group)
        ax.axvline(1, color="0.3", lw=0.8)
        ax.set(xscale="log", title=f"Trained on {seconds} s")
        ticks = [1, 10, 100] if rows["ratio"].max() > 10 else [0.7, 1, 1.5, 2]
        ax.set_xticks(ticks, ticks)
        ax.minorticks_off()
        ax.set_xlabel("Held-out error over that of each channel's own past")
    axes[0].set_yticks(range(len(methods)), methods)
    axes[0].invert_yaxis()
    axes[0].legend(frameon=False)
    return figure
