import joblib
import pytest


@pytest.fixture(scope="package")
def client(tmp_path_factory):
    """A scheduler and two worker processes, reachable from this machine only."""
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            # Even without a dashboard, the scheduler would claim port 8787.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(client):
    """Call a function with joblib's Dask backend."""

    def call(function, *args, **kwargs):
        with joblib.parallel_config(backend="dask"):
            return function(*args, **kwargs)

    return call
