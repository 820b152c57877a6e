"""Builds the wheel as maturin does, and adds the command and the C library, as `lib/lqp/liblqp_ipopt.so`."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import maturin
from maturin import (  # noqa: F401  (pip calls these here)
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

# Maturin packs this folder into the wheel. Pip unpacks its `scripts` beside Python, and its `data` at the root of the
# environment.
EXTRAS = Path("target/wheel-data")
PLACES = {"lqp": "scripts"} | ({"lqp_ipopt": "data/lib/lqp"} if sys.platform == "linux" else {})


def empty_extras() -> None:
    shutil.rmtree(EXTRAS, ignore_errors=True)
    EXTRAS.mkdir(parents=True)


def build_extras() -> None:
    empty_extras()
    command = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    for line in subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines():
        message = json.loads(line)
        target = message.get("target", {})
        if target.get("name") in PLACES and target["kind"] in (["bin"], ["cdylib"]):
            folder = EXTRAS / PLACES[target["name"]]
            folder.mkdir(parents=True)
            shutil.copy(message["executable"] or message["filenames"][0], folder)


def build_wheel(*arguments: Any, **keywords: Any) -> str:
    build_extras()
    return str(maturin.build_wheel(*arguments, **keywords))


def build_editable(*arguments: Any, **keywords: Any) -> str:
    build_extras()
    return str(maturin.build_editable(*arguments, **keywords))


def build_sdist(*arguments: Any, **keywords: Any) -> str:
    empty_extras()
    return str(maturin.build_sdist(*arguments, **keywords))
