import numpy as np
import pytest

from skbreaks._distributions import generate, partitions
from skbreaks._distributions.simulation import load_table, table_path


def test_the_tables_stay_small():
    assert sum(table_path(name).stat().st_size for name in generate.SIMULATORS) < 1_000_000


@pytest.mark.parametrize("name", ["windows", "exponential", "monitoring"])
def test_a_short_run_of_the_generator_resembles_the_shipped_table(name, tmp_path):
    generate.main([name, "--effort", "0.003", "--output", str(tmp_path)])
    with np.load(tmp_path / f"{name}.npz") as fresh:
        assert set(fresh.files) == set(load_table(name))
        for key, shipped in load_table(name).items():
            errors = (fresh[key] - shipped)[..., 12]  # of the medians
            assert np.abs(errors).max() < 0.2
            assert abs(errors.mean()) < 0.015


def test_the_generator_reproduces_the_start_of_the_partition_table(monkeypatch):
    monkeypatch.setattr(partitions, "TABLE_CAPACITIES", partitions.TABLE_CAPACITIES[:2])
    monkeypatch.setattr(partitions, "TABLE_KS", partitions.TABLE_KS[:1])
    for key, fresh in partitions.simulate_table(1.0).items():
        np.testing.assert_allclose(fresh, load_table("partitions")[key][:2, :1], atol=2e-3)


def test_an_unknown_table_is_refused(capsys):
    with pytest.raises(SystemExit):
        generate.main(["mosum"])
    assert "no table is called mosum" in capsys.readouterr().err
