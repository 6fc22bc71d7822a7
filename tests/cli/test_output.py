import errno
import signal
from pathlib import Path

import pytest
from mne_connectivity import Connectivity

from sklearn_mvar.pipeline import _stages

QUICK = "raw.fif --estimator ridge"


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


@pytest.fixture
def earlier(cli, raw, save):
    save(raw)
    assert cli(f"{QUICK} --order 2").status == 0
    return contents()


@pytest.mark.slow
def test_results_are_replaced_only_on_request(cli, earlier, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(_stages, "read_recording")  # so that any work would fail
        assert "--overwrite" in cli(QUICK).err
    assert contents() == earlier
    Path("out/mine.txt").write_text("kept")
    assert cli(f"{QUICK} --overwrite").status == 0
    now = contents()
    assert now.pop("mine.txt") == b"kept"
    assert now.keys() == earlier.keys() and all(now[n] != earlier[n] for n in now)


def test_a_file_in_the_folders_place(cli):
    Path("out").write_text("mine")
    assert "Cannot write in out" in cli("").err


def fill_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (fill_disk, 1, "No space left on device. Earlier results are unchanged."),
        (lambda: signal.raise_signal(signal.SIGINT), 130, "interrupted"),
        (lambda: signal.raise_signal(signal.SIGTERM), 130, "interrupted"),
    ],
)
def test_a_failed_save_changes_nothing(
    cli, earlier, monkeypatch, fault, status, message
):
    def half_save(self, file):
        file.write_bytes(b"half")
        fault()

    monkeypatch.setattr(Connectivity, "save", half_save)
    result = cli(f"{QUICK} --overwrite")
    assert result.status == status and result.err.endswith(f"{message}\n")
    assert contents() == earlier


@pytest.mark.slow
@pytest.mark.parametrize("failing", range(4))
def test_a_failed_move_is_undone(cli, earlier, monkeypatch, failing):
    replace, calls = Path.replace, iter(range(99))

    def locked(self, target):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "The file is in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert "in use" in cli(f"{QUICK} --overwrite").err
    assert contents() == earlier


def test_an_interrupt_cannot_split_the_files(cli, earlier, monkeypatch):
    replace = Path.replace

    def interrupted(self, target):
        if "out" in (self.parent.name, target.parent.name):
            signal.raise_signal(signal.SIGINT)
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    assert cli(f"{QUICK} --overwrite").status == 0
    assert all(now != earlier[name] for name, now in contents().items())


def test_files_of_an_earlier_analysis_do_not_stay_beside_a_new_one(cli, earlier):
    assert "model.npz" in earlier
    Path("out/contrast.tsv").write_text("mine")
    assert cli(f"{QUICK} --overwrite --window 5").status == 0
    assert "model.npz" not in contents() and contents()["contrast.tsv"] == b"mine"


def test_an_input_is_never_replaced(cli, earlier):
    result = cli(f"{QUICK} --overwrite --electrodes out/nodes.tsv")
    assert "is an input" in result.err and contents() == earlier
