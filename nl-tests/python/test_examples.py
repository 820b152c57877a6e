"""The shipped examples, run as a user runs them."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.integrate import solve_ivp

EXAMPLES = Path(__file__).parents[1] / "examples"

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def run(script, *arguments):
    return subprocess.check_output([sys.executable, EXAMPLES / script, *arguments], text=True)


def best_yield(decay):
    """The reactor's optimum by dynamic programming: the value is product + worth(time left) · feed."""

    def gain(_, worth):
        rate = min(5, (1 - worth[0]) / max(2 * decay * worth[0], 1e-12))
        return [rate - worth[0] * (rate + decay * rate**2)]

    return solve_ivp(gain, (0, 1), [0], rtol=1e-8, atol=1e-10).y[0, -1]


def test_the_command_in_the_readme_prints_the_best_can(lqp):
    output = subprocess.check_output([lqp, EXAMPLES / "can.nl", "wantsol=2"], text=True)
    found = {name: float(value) for name, value in re.findall(r"^\s*(radius|height)\s+(\S+)$", output, re.MULTILINE)}
    radius = (330 / (3 * math.pi)) ** (1 / 3)
    assert found == pytest.approx({"radius": radius, "height": 3 * radius})


def printed_by_examples(page, monkeypatch):
    """Each example of a page that prints must end with what its last comment shows."""
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES.parents[1] / "src/python"))
    sources = re.findall(r"```python\n(.*?)```", (EXAMPLES.parents[1] / page).read_text(), re.DOTALL)
    for source in (source for source in sources if "print(" in source):
        printed = subprocess.check_output([sys.executable, "-c", source], text=True).splitlines(keepends=True)[-1]
        assert printed == source.rpartition("# ")[2]
        yield printed


def test_the_models_in_the_readme_print_the_answer_that_they_show(monkeypatch):
    radius = (330 / (2 * math.pi)) ** (1 / 3)
    answer = f"radius {radius:.2f} cm, height {2 * radius:.2f} cm\n"
    assert list(printed_by_examples("README.md", monkeypatch)) == [answer] * 2


@pytest.mark.parametrize("page", ["docs/python.md", "docs/casadi.md"])
def test_the_examples_for_python_print_what_they_show(page, monkeypatch):
    assert list(printed_by_examples(page, monkeypatch))


def test_the_batch_reactor_reaches_the_optimum_of_the_continuous_problem():
    assert float(run("batch_reactor.py").split("Yield:")[1]) == pytest.approx(best_yield(0.5), abs=2e-4)


def test_a_sweep_over_a_dask_cluster_gives_each_scenario_its_own_answer():
    rows = run("sweep.py", "--scenarios", "4").splitlines()[1:]
    found = {float(decay): float(value) for decay, value in map(str.split, rows)}
    assert found == pytest.approx({decay: best_yield(decay) for decay in (0.25, 0.5, 0.75, 1)}, abs=2e-4)


def test_starts_spread_over_a_dask_cluster_find_the_best_cluster_of_atoms():
    """The least energy of 8 Lennard-Jones atoms is -19.821489 (Hoare and Pal 1971)."""
    *shares, best = run("many_starts.py", "--shares", "3", "--starts", "25").splitlines()
    energies = [float(share.split()[-1]) for share in shares]
    assert len(energies) == 3 and float(best.split()[1]) == min(energies) == pytest.approx(-19.821489, abs=1e-5)


def test_an_idaes_flowsheet_initialises_and_solves_with_lqp_as_its_ipopt(ipopt, folder, monkeypatch):
    # IDAES would prefer an Ipopt in its own data folder.
    monkeypatch.setenv("IDAES_DATA", str(folder))
    monkeypatch.setenv("ipopt_options", "output_file=last.log")
    lines = re.findall(r"duty (\S+) W, vapour (\S+) mol/s at (\S+) K with benzene (\S+)", run("flowsheet.py"))
    assert "lqp" in (folder / "last.log").read_text()
    simulated, optimised = ([float(word) for word in line] for line in lines)
    assert simulated[0] == 10_000 and optimised[3] == pytest.approx(0.6)
    for _, vapour, temperature, benzene in simulated, optimised:
        # Raoult's law with Antoine's equation, which is not the correlation that IDAES uses.
        volatility = 10 ** (4.01814 - 1203.835 / (temperature - 53.226)) / 1.01325
        in_liquid = (0.5 - vapour * benzene) / (1 - vapour)
        assert benzene == pytest.approx(volatility * in_liquid, rel=0.01)
