"""One declaration serves the flag, the keyword and settings.json."""

import json
import shlex
from pathlib import Path

import mne
import numpy as np
import pytest

import sklearn_mvar as mvar
from sklearn_mvar._cli.options import parse
from sklearn_mvar._utils.findings import collect_findings
from sklearn_mvar.pipeline._reading.formats import open_file
from sklearn_mvar.pipeline._settings.settings import make_settings
from tests.cli.files import beside, driven, put_recording, words

QUICK = "--estimator ridge --order 2 --no-tests"


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--estimator Latent", {"estimator": "LATENT"}),
        ("--highpass 1E-1 --order +3", {"highpass": 0.1, "order": np.int64(3)}),
        (
            "--reference Average --artifacts",
            {"reference": "average", "artifacts": np.True_},
        ),
        ("--picks a --picks b --notch auto", {"picks": ("a", "b"), "notch": "auto"}),
        ("--bands Alpha mu=9-11", {"bands": {"alpha": [8, 14], "mu": (9, 11)}}),
        ("--window 1 --baseline None 0", {"window": 1, "baseline": (None, 0)}),
    ],
)
def test_a_flag_and_its_keyword_give_the_same_settings(flags, keywords):
    typed = parse(["x.edf", "--out", "o", *shlex.split(flags)])[0]
    assert vars(typed) == vars(make_settings("x.edf", "o", keywords))
    assert typed.cache_key().keys() == {
        "estimator",
        "order",
        "seed",
        "measure",
        *keywords,
    }


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"order": 2.5}, ValueError, "order must be a whole number"),
        ({"crop": 5}, TypeError, "crop must have two items"),
        ({"bipolar": "no"}, ValueError, "one of False, True"),
        ({"regions": {"A1": "a"}}, TypeError, "in memory"),
        ({"resampel": 250}, TypeError, "Did you mean 'resample'"),
        ({"encoding": "klingon"}, ValueError, "Unknown encoding"),
    ],
)
def test_a_bad_keyword_is_named(keywords, error, cause):
    with pytest.raises(error, match=cause):
        make_settings("x.edf", "o", keywords)


def test_the_methods_follow_what_ran(cli, raw, save, monkeypatch):
    monkeypatch.setitem(mvar.RidgeVAR.__init__.__kwdefaults__, "cv", 3)
    save(raw)
    assert "over 3 contiguous folds" in words(cli(f"raw.fif {QUICK}").html)


def test_a_flag_that_was_given_is_not_advised(cli, raw, save):
    save(raw.apply_function(lambda x: x * 1.01 ** np.arange(len(x)) + 1e-4))
    (line,) = (x for x in cli(f"raw.fif {QUICK}").err.splitlines() if "unstable" in x)
    assert "--highpass 0.5 or --artifacts" in line
    advice = cli(f"raw.fif {QUICK} --overwrite --highpass 0.5").err
    assert "--highpass" not in advice and "filter_segments" not in advice


def test_a_guessed_code_page_is_said_and_can_be_overridden(cli):
    path = put_recording("study", "sub-01_task-a_ieeg.edf", driven(0, seconds=12.0))
    rows = "onset\tduration\ttrial_type\n0\t6\tdźwięk\n6\t6\tcisza\n"
    beside(path, "events.tsv").write_bytes(rows.encode("cp1250"))
    guessed = cli(f"{path} {QUICK}").err
    assert "read as Western European" in guessed and "Use --encoding" in guessed
    told = cli(f"{path} {QUICK} --overwrite --encoding cp1250 --contrast dźwięk cisza")
    assert told.status == 0 and "Western" not in told.err


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_annotations_of_an_edf_keep_their_letters(tmp_path, encoding):
    stored = "Müller là".encode(encoding)
    raw = driven(0).set_annotations(mne.Annotations(1, 0, "x" * len(stored)))
    raw.export(path := tmp_path / "raw.edf")
    path.write_bytes(path.read_bytes().replace(b"x" * len(stored), stored))
    with collect_findings() as findings:
        assert list(open_file(path).annotations.description) == ["Müller là"]
    assert len(findings) == (encoding != "utf-8")


def test_a_description_in_a_code_page_is_not_written_back(cli):
    put_recording("study", "sub-01_task-a_ieeg.edf", driven(0))
    assert cli(f"study {QUICK}").status == 0
    path = Path("out/dataset_description.json")
    edited = json.loads(path.read_bytes()) | {"Authors": ["Müller"]}
    edited["GeneratedBy"][0]["Version"] = "0.1"
    path.write_bytes(saved := json.dumps(edited, ensure_ascii=False).encode("cp1252"))
    assert "was left as it is" in cli(f"study {QUICK}").err
    assert path.read_bytes() == saved
