"""Flowsheets through real IDAES, with lqp as its `ipopt`. The expected values are worked out here by hand."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def results(lqp, tmp_path_factory):
    # Importing IDAES changes PATH and Pyomo's settings, so it gets a process of its own.
    folder = tmp_path_factory.mktemp("idaes")
    (folder / "ipopt").symlink_to(lqp)
    environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", "IDAES_DATA": str(folder)}
    script = Path(__file__).parent / "files" / "flowsheets.py"
    subprocess.run([sys.executable, script], cwd=folder, env=environment, check=True)
    return json.loads((folder / "results.json").read_text())


def vapour_by_raoult(temperature, flow=2, part=0.3):
    """Of benzene in toluene, by Antoine's equation, which is not the correlation that IDAES uses."""
    benzene = 10 ** (4.01814 - 1203.835 / (temperature - 53.226)) / 1.01325
    toluene = 10 ** (4.07827 - 1343.943 / (temperature - 53.773)) / 1.01325
    return -flow * (part * (benzene - 1) + (1 - part) * (toluene - 1)) / ((benzene - 1) * (toluene - 1))


def test_a_flash_finds_each_phase_region(results):
    assert results["vapour"]["340"] == pytest.approx(0, abs=1e-5)
    assert results["vapour"]["374"] == pytest.approx(vapour_by_raoult(374), abs=0.05)
    assert results["vapour"]["400"] == pytest.approx(2, abs=1e-5)


def test_a_flash_is_solved_from_a_singular_start(results):
    wanted = {str(temperature): vapour_by_raoult(temperature, 1, 0.5) for temperature in (366, 367, 369)}
    assert results["even"] == pytest.approx(wanted, abs=0.03)


def test_a_recycle_closes_without_initialisation(results):
    # The recycle changes nothing in a stirred tank: 60 - c = k c² V / F.
    rate = 3.132e6 * math.exp(-43000 / (8.314462618 * 310)) * 0.01 / 2e-3
    lye = (math.sqrt(1 + 4 * rate * 60) - 1) / (2 * rate)
    assert results["recycle"] == pytest.approx({"lye": lye, "flow": 2e-3}, rel=1e-8)


def test_a_balanced_exchanger_has_its_textbook_effectiveness(results):
    transfer_units = 8 * 500 / (5e-4 * 55388 * 75.327)
    assert results["exchanger"] == pytest.approx(322 - 22 * transfer_units / (1 + transfer_units), abs=1e-5)


def test_homotopy_reaches_its_target(results):
    assert results["homotopy"] == {
        "condition": "optimal",
        "progress": 1,
        "vapour": pytest.approx(results["vapour"]["374"]),
    }


def test_the_convergence_analysis_reads_the_log(results):
    statistics = results["statistics"]
    assert statistics["solved"] and 1 <= statistics["steps"] <= 6 and statistics["irregular"] == 0
