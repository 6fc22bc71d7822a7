"""Work that would not end is refused before it begins."""

import pytest


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--estimator latent --order 100", "order is at most 64"),
        ("--estimator latent --order 65", "order is at most 64"),
        ("--estimator block --draws 1000000000", "n_draws is at most 10,000,000"),
        ("--estimator block --draws 10000001", "n_draws is at most 10,000,000"),
    ],
)
def test_one_line_names_the_limit(cli, raw, save, options, cause):
    save(raw)
    result = cli(f"raw.fif {options}")
    assert result.status == 1 and cause in result.err.splitlines()[-1]
