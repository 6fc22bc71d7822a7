"""Write the figure of the robust test, by ``python doc/make_robust_figure.py``."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sklearn_mvar import GroupLassoVAR, datasets, stats

PATH = Path(__file__).parent / "_static" / "robust_edges.png"
COLOURS = {"True edge": "#0072b2", "False edge": "#d55e00", "Missed": "#c8c8c8"}


def main():
    """Draw what each test finds in a recording with leakage, a reference and noise."""
    raw, model = datasets.make_ieeg(40, 24.0, random_state=0)
    raw = datasets.distort(raw, leak=0.25, common=0.5, noise=0.22, random_state=0)
    truth = model.coef.any(axis=0).T & ~np.eye(40, dtype=bool)
    result = stats.edge_test(GroupLassoVAR(), raw, robust=True)
    panels = {
        "The true network": truth,
        "Plain test": result.plain.significant,
        "robust=True": result.significant,
    }
    figure = Figure(figsize=(11, 4.3), dpi=110, layout="constrained")
    palette = ListedColormap(["white", *COLOURS.values()])
    for ax, (name, found) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        true, false = found & truth, found & ~truth
        ax.imshow(np.select([true, false, truth], [1, 2, 3]), palette, vmin=0, vmax=3)
        counts = f": {true.sum()} true, {false.sum()} false"
        title = name if found is truth else name + counts
        ax.set(title=title, xlabel="Target", ylabel="Source", xticks=[], yticks=[])
    handles = [Patch(color=colour, label=name) for name, colour in COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(PATH, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main()
