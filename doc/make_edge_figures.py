"""Write the figures of the edge tests, by ``python doc/make_edge_figures.py``."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sklearn_mvar import GroupLassoVAR, LatentVAR, datasets, stats

FOLDER = Path(__file__).parent / "_static"
COLOURS = {"True edge": "#0072b2", "False edge": "#d55e00", "Missed": "#c8c8c8"}


def recording(n_channels, seed, **options):
    """Return a recording with leakage, a reference and noise, and its true edges."""
    raw, model = datasets.make_ieeg(n_channels, 24.0, random_state=0, **options)
    raw = datasets.distort(raw, leak=0.25, common=0.5, noise=0.22, random_state=seed)
    return raw, model.coef.any(axis=0).T & ~np.eye(n_channels, dtype=bool)


def both_tests(raw):
    """Return the edges of the plain and of the robust test."""
    result = stats.edge_test(GroupLassoVAR(), raw, robust=True)
    return {"Plain test": result.plain.significant, "robust=True": result.significant}


def main():
    """Write both figures."""
    raw, truth = recording(40, 0)
    draw(truth, both_tests(raw), "robust_edges.png")
    raw, truth = recording(32, 1, n_sources=2, two_way=0.8)
    latent = {"LatentVAR": LatentVAR().fit(raw).support_}
    draw(truth, both_tests(raw) | latent, "latent_edges.png")


def draw(truth, tests, file_name):
    """Draw what each test finds."""
    panels = {"The true network": truth} | tests
    figure = Figure(
        figsize=(11, 0.6 + 11.1 / len(panels)), dpi=110, layout="constrained"
    )
    palette = ListedColormap(["white", *COLOURS.values()])
    for ax, (name, found) in zip(
        figure.subplots(1, len(panels)), panels.items(), strict=True
    ):
        true, false = found & truth, found & ~truth
        ax.imshow(np.select([true, false, truth], [1, 2, 3]), palette, vmin=0, vmax=3)
        counts = f": {true.sum()} true, {false.sum()} false"
        title = name if found is truth else name + counts
        ax.set(title=title, xlabel="Target", ylabel="Source", xticks=[], yticks=[])
    handles = [Patch(color=colour, label=name) for name, colour in COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(FOLDER / file_name, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main()
