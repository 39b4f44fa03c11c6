import json
import os
from pathlib import Path

import numpy as np
import pytest
from launch import launch


def run(ranks, folder):
    threads = {"OPENBLAS_NUM_THREADS": "8" if ranks == 2 else "1"}
    done = launch(
        [Path(__file__).with_name("ranks.py"), folder], ranks=ranks, env=threads, timeout=250
    )
    assert done.returncode == 0, done.stderr
    return [dict(np.load(folder / f"{rank}.npz")) for rank in range(ranks)]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return run(1, tmp_path_factory.mktemp("alone"))[0]


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree_with_one_and_fail_together(alone, ranks, tmp_path):
    for rank, results in enumerate(run(ranks, tmp_path)):
        for name, expected in alone.items():
            tolerance = 1e-5 if name.startswith("srlasso") else 1e-9
            np.testing.assert_allclose(results[name], expected, atol=tolerance, err_msg=name)
        report = json.loads((tmp_path / f"{rank}.json").read_text())
        causes = ["NaN", "indefinite", "from the callback"]
        assert all(cause in text for cause, text in zip(causes, report["messages"], strict=True))
        assert report["threads"] <= max(1, os.cpu_count() // ranks)
