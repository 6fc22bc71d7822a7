"""The snippets of the guide and the README run, on small simulated inputs."""

import re
import textwrap
import warnings
from pathlib import Path

import joblib
import matplotlib.pyplot as plt
import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_mvar as mvar
from sklearn_mvar import datasets
from sklearn_mvar._utils.references import read_references

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
NEEDS_A_BATCH_SYSTEM = ("SLURMCluster", "cluster.scale")
NEEDS_RECORDINGS = ("rest_patients/", "scalp_task/", "seeg/", "ecog_onset/")


def snippets(page):
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"code-block:: python\n\n((?: {3}.*\n|\n)+)", text)
    blocks += re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL)
    return [
        textwrap.dedent(b)
        for b in blocks
        if not any(w in b for w in NEEDS_A_BATCH_SYSTEM)
    ]


PAGES = [
    p for p in [ROOT / "README.md", *sorted(ROOT.glob("doc/*.rst"))] if snippets(p)
]


@pytest.fixture
def given(tmp_path, monkeypatch):
    """The names and files that the snippets take for granted."""
    monkeypatch.chdir(tmp_path)
    sample = mvar.StochasticBlockVAR._sample  # short chains will do
    monkeypatch.setattr(
        mvar.StochasticBlockVAR,
        "_sample",
        lambda self, *a: sample(self.set_params(n_draws=10), *a),
    )
    rng = np.random.default_rng(0)
    raw, _, regions = datasets.make_ieeg(6, 20.0, return_regions=True, random_state=0)
    clinical = raw.copy().rename_channels({"B3": "EKG1"})
    monkeypatch.setattr(mne.io, "read_raw", lambda *_, **__: clinical.copy())
    table = pd.Series(regions, name="Destrieux_label").rename_axis("name")
    table.to_csv("electrodes.tsv", sep="\t")
    bold = nibabel.Nifti1Image(rng.normal(size=(8, 8, 8, 30)), np.diag([5, 5, 5, 1]))
    bold.to_filename("rest_bold.nii.gz")
    cohort = datasets.make_cohort(
        2, n_regions=2, n_channels=3, n_trials=20, random_state=0
    )
    yield {name: getattr(mvar, name) for name in mvar.__all__} | {
        **{"mne": mne, "np": np, "warnings": warnings},
        **{f.__name__: f for f in (GridSearchCV, make_pipeline, LogisticRegression)},
        "__name__": "__main__",
        "raw": raw,
        **dict.fromkeys(["stcs", "src"]),
        "regions": regions,
        "var": mvar.GroupLassoVAR().fit(raw),
        "epochs": mne.make_fixed_length_epochs(raw, 2.0, preload=True),
        "labels": np.arange(10) % 2,
        "by_subject": {
            k: datasets.make_ieeg(4, 1.0, random_state=k)[1].connectivity()
            for k in range(9)
        },
        "participants": pd.DataFrame(
            rng.random((9, 3)), columns=["score", "age", "sex"]
        ),
        "trials": pd.DataFrame({"rt": rng.random(10)}),
        "fmri": mvar.anatomy.prior_from_distance(raw),
        "electrodes": dict(zip(raw.ch_names, rng.uniform(5, 30, (6, 3)), strict=True)),
        "epochs_per_subject": cohort[0],
        "regions_per_subject": cohort[1],
        "one_second": raw.copy().crop(0, 0.4).pick(range(4)),
        "minutes_before": raw,
        **dict.fromkeys(
            ["first", "second"],
            datasets.make_seizure(4, 400.0, sfreq=128.0, random_state=0)[0],
        ),
    }
    plt.close("all")


@pytest.fixture
def head(given, monkeypatch):
    """A scalp recording with its forward model, its labels and their time courses."""
    raw, truth = datasets.make_cortex("eeg", 20.0, n_channels=32, random_state=0)
    courses = iter(np.random.default_rng(0).normal(size=(10, 24, 200)))
    monkeypatch.setattr(mne.io, "read_raw", lambda *_, **__: raw)
    monkeypatch.setattr(mne, "read_forward_solution", lambda *_: truth.forward)
    monkeypatch.setattr(mne, "read_labels_from_annot", lambda *_: truth.regions)
    monkeypatch.setattr(mne, "extract_label_time_course", lambda *_, **__: courses)


# What the data deserves is tested elsewhere; these inputs are only just large enough.
@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, given, request):
    if page.name == "eeg_meg.rst":
        request.getfixturevalue("head")
    with warnings.catch_warnings(), joblib.parallel_config("sequential"):
        for snippet in snippets(page):
            if not any(folder in snippet for folder in NEEDS_RECORDINGS):
                exec(compile(snippet, page.name, "exec"), given)


# What each page says of the real recordings, in the order of its snippets
STATED = {
    "intracranial": ["result.significant.sum() == 9", "result.significant.sum() == 1"],
    "eeg_meg": [
        "any('did not settle' in x.seen for x in var.findings_) and "
        "result.significant.any()"
    ],
    "events": ["not result.significant.any()"],
    "comparing": [f"result.significant.sum() == {count}" for count in (8, 0, 0)],
    "onset_zone": [
        "set(rises.index.get_level_values('node')[:3]) == {'C35', 'C41', 'C59'}"
    ],
    "cluster": [
        "(graph.to_frame(con).groupby('time')['value'].count() == 0).sum() == 1"
    ],
}


@pytest.mark.filterwarnings("error::sklearn_mvar.exceptions.LineNoiseWarning")
@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning")
@pytest.mark.filterwarnings("ignore:The search for sources did not settle")
@pytest.mark.parametrize("page", STATED)
def test_roads_go_from_file_to_figure(page, data_dir, monkeypatch):
    monkeypatch.chdir(data_dir)
    roads = snippets(ROOT / "doc" / f"{page}.rst")
    roads = [x for x in roads if any(folder in x for folder in NEEDS_RECORDINGS)]
    if (
        page == "eeg_meg"
        and "spherical_1005" not in mne.channels.get_builtin_montages()
    ):
        pytest.skip("this MNE lacks the montage")
    for road, stated in zip(roads, STATED[page], strict=True):
        exec(road, names := {})
        plt.close(names["figure"])
        assert eval(stated, names), stated


def test_each_warning_has_its_remedy():
    text = (ROOT / "doc" / "warnings.rst").read_text(encoding="utf-8")
    listed = set(re.findall(r"\* - ``(\w+)``\n", text))
    assert listed == set(mvar.exceptions.__all__) - {"MVARWarning"}


def test_the_bibliography_has_all_that_is_cited():
    cited = re.compile(r"([\w-]+(?: et al\.| and [A-Z]\w+)) \(?((?:19|20)\d\d)")
    listed = "\n".join(read_references())
    pages = [*ROOT.glob("doc/*.rst"), *ROOT.glob("sklearn_mvar/**/*.py")]
    texts = (" ".join(page.read_text(encoding="utf-8").split()) for page in pages)
    found = {" ".join(match) for text in texts for match in cited.findall(text)}
    assert len(found) > 15 and not {short for short in found if short not in listed}


def test_the_files_that_contributors_are_sent_to_exist():
    text = (ROOT / "doc" / "contributing.rst").read_text(encoding="utf-8")
    paths = re.findall(r"``([\w/]+\.(?:py|pyi|bib|rst))``", text)
    folders = [ROOT / name for name in ("sklearn_mvar", "tests", "doc")]
    files = [path.as_posix() for folder in folders for path in folder.rglob("*.*")]
    missing = [p for p in paths if not any(f.endswith(f"/{p}") for f in files)]
    assert len(paths) > 20 and missing == []
