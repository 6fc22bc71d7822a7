import zipfile
from pathlib import Path

import numpy as np
import pytest

from sklearn_mvar import (
    EmpiricalBayesVAR,
    RegionalPCAVAR,
    StochasticBlockVAR,
    VARModel,
    read_model,
)
from tests.measures.models import random_model

VERSION_1 = Path(__file__).with_name("version1.npz")
STORED = VARModel(
    [[[0.5, 0.0], [0.25, -0.125]], [[-0.25, 0.0], [0.75, 0.0]]],
    [[1.0, 0.5], [0.5, 4.0]],
    intercept=[3.0, -1.0],
    sfreq=999.412,
    ch_names=["L'1", "µ 001"],
)


def test_version_1_is_still_read():
    assert read_model(VERSION_1) == STORED


@pytest.mark.parametrize("name", ["model.npz", "model"])
@pytest.mark.parametrize("model", [STORED, VARModel([[[0.5]]], [[1e-26]])])
def test_round_trip(tmp_path, name, model):
    model.save(str(tmp_path / name))
    assert read_model(tmp_path / name) == model
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_existing_file_is_kept_unless_replaced_whole(tmp_path, monkeypatch):
    path, other = tmp_path / "model.npz", random_model(0)
    STORED.save(path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        other.save(path)

    def run_out_of_space(file, **arrays):
        file.write(b"PK")
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(np, "savez_compressed", run_out_of_space)
        other.save(path, overwrite=True)
    assert read_model(path) == STORED and list(tmp_path.iterdir()) == [path]
    other.save(path, overwrite=True)
    assert read_model(path) == other


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        STORED.save(tmp_path / "absent" / "model.npz")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        STORED.save(tmp_path, overwrite=True)
    with pytest.raises(FileNotFoundError):
        read_model(tmp_path / "absent.npz")


def test_truncated_file(tmp_path):
    whole, path = VERSION_1.read_bytes(), tmp_path / "cut.npz"
    for size in range(0, len(whole), 13):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="cut.npz is truncated"):
            read_model(path)


def test_a_changed_byte_never_gives_another_model(tmp_path):
    whole, path, n_refused = VERSION_1.read_bytes(), tmp_path / "bad.npz", 0
    for position in range(0, len(whole), 3):
        changed = bytearray(whole)
        changed[position] ^= 0x0D
        path.write_bytes(changed)
        try:
            assert read_model(path) == STORED
        except ValueError as error:
            assert "bad.npz" in str(error)
            n_refused += 1
    assert n_refused > 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 5, "coef": None}, "version 5, which is newer.*Upgrade"),
        ({"format_version": None}, "not written by VARModel.save"),
        ({"format_version": "one"}, "not written by VARModel.save"),
        ({"noise_cov": None}, "lacks noise_cov"),
        ({"noise_cov": np.eye(3)}, "no valid model: noise_cov must have shape"),
        ({"sfreq": "fast"}, "no valid model: sfreq"),
        ({"ch_names": np.array(["a", "b"], dtype=object)}, "not a model file"),
    ],
)
def test_foreign_content(tmp_path, change, message):
    with np.load(VERSION_1) as archive:
        fields = {**archive, **change}
    np.savez(tmp_path / "x.npz", **{k: v for k, v in fields.items() if v is not None})
    with pytest.raises(ValueError, match=message):
        read_model(tmp_path / "x.npz")


@pytest.mark.parametrize(
    "shape", [b"(99999, 99999, 99999)", b"(1, 1, 1)", b"(-1, 3, 3)"]
)
def test_a_header_that_lies_is_damage(one_edge, tmp_path, shape):
    one_edge.save(tmp_path / "good.npz")
    with zipfile.ZipFile(tmp_path / "good.npz") as good:
        entries = {name: good.read(name) for name in good.namelist()}
    header = b"(2, 3, 3), }" + b" " * 20
    entries["coef.npy"] = entries["coef.npy"].replace(
        header, (shape + b", }").ljust(32)
    )
    with zipfile.ZipFile(tmp_path / "bad.npz", "w") as bad:
        for name, content in entries.items():
            bad.writestr(name, content)
    with pytest.raises(ValueError, match="damaged.*size that it declares"):
        read_model(tmp_path / "bad.npz")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("method", ["edge_probability", "cocluster_probability"])
def test_a_block_model_keeps_its_probabilities(one_edge, tmp_path, method):
    fitted = StochasticBlockVAR(n_draws=50, n_chains=2, random_state=0)
    fitted.fit(one_edge.simulate(300, random_state=0)).model_.save(tmp_path / "a.npz")
    found = read_model(tmp_path / "a.npz").connectivity(method).get_data("dense")
    np.testing.assert_array_equal(found, getattr(fitted, f"{method}_"))
    with pytest.raises(ValueError, match="method"):
        one_edge.connectivity(method)


@pytest.mark.slow
@pytest.mark.parametrize("inner", [None, EmpiricalBayesVAR()])
@pytest.mark.parametrize("variance", [0.3, 1.0])
def test_regional_pca_keeps_its_regions(one_edge, tmp_path, variance, inner):
    fitted = RegionalPCAVAR(2, regions=list("xyy"), variance=variance, estimator=inner)
    fitted.fit(one_edge.simulate(600, random_state=0)).model_.save(tmp_path / "a.npz")
    found = read_model(tmp_path / "a.npz").connectivity("bpdc")
    assert found.names == ["x", "y"]
    np.testing.assert_allclose(found.get_data(), fitted.connectivity("bpdc").get_data())
