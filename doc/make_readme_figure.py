"""Write the README's figure. Run it as ``python doc/make_readme_figure.py``."""

from pathlib import Path

from matplotlib.figure import Figure

from sklearn_mvar import GroupLassoVAR, datasets, viz

PATH = Path(__file__).parent / "_static" / "network.png"


def main():
    """Draw the truth, the estimate from 10 s, and the estimate's strongest edges."""
    raw, model, regions = datasets.make_ieeg(
        32, 10.0, return_regions=True, random_state=0
    )
    truth, estimate = model.connectivity(), GroupLassoVAR().fit(raw).connectivity()

    figure = Figure(figsize=(12, 4.1), dpi=120, layout="compressed")
    left, middle, right = figure.subplots(1, 3)
    style = {"regions": regions, "vlim": (0, 0.12)}
    viz.plot_matrix(truth, title="True network", colorbar=False, ax=left, **style)
    viz.plot_matrix(estimate, title="Estimated from 10 s", ax=middle, **style)
    viz.plot_circle(
        estimate, n_edges=40, title="Source → target", colorbar=False, ax=right, **style
    )
    figure.savefig(PATH, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main()
