"""Builds the wheel as maturin does, with the C library added as `lib/lqp/liblqp_ipopt.so`."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import maturin
from maturin import (  # noqa: F401  (pip calls these here)
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

# Maturin packs a folder of this name into the wheel, and pip unpacks its `data` at the root of the environment.
EXTRAS = Path("lqp.data")


def build_library() -> Path:
    command = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    messages = map(json.loads, subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines())
    return next(Path(own["filenames"][0]) for own in messages if own.get("target", {}).get("name") == "lqp_ipopt")


def build_wheel(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    try:
        if sys.platform == "linux":
            folder = EXTRAS / "data" / "lib" / "lqp"
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(build_library(), folder)
        return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))
    finally:
        shutil.rmtree(EXTRAS, ignore_errors=True)
