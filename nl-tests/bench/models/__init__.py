"""The generated models. Each builder takes roughly the number of variables wanted, and any random data is seeded."""

from collections.abc import Callable
from pathlib import Path

import pyomo.environ as pyo

from bench.models import control, fitting, networks, particles, pde

# Each model with its default size.
CATALOGUE: dict[str, tuple[Callable[[int], pyo.ConcreteModel], int]] = {
    "crane": (control.crane, 30_000),
    "lander": (control.lander, 20_000),
    "stirred-tank": (control.stirred_tank, 45_000),
    "hot-plate": (pde.hot_plate, 40_000),
    "hot-cube": (pde.hot_cube, 8_000),
    "burgers": (pde.burgers, 30_000),
    "soap-film": (pde.soap_film, 25_000),
    "power-grid": (networks.power_grid, 20_000),
    "water-mains": (networks.water_mains, 30_000),
    "ellipse-fit": (fitting.ellipse_fit, 40_000),
    "maximum-entropy": (fitting.maximum_entropy, 3_000),
    "ion-trap": (particles.ion_trap, 450),
}


def write(name: str, size: float, folder: Path) -> Path:
    build, variables = CATALOGUE[name]
    path = folder / f"{name}.nl"
    build(round(size * variables)).write(str(path))
    return path
