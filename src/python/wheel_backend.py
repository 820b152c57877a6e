"""Builds the wheel, which holds the command and the C library beside the Python module.

Maturin writes the metadata and the source distribution, but packs only one compiled file. To pack what Cargo has built
for another platform, run: wheel_backend.py BUILT_FOLDER PLATFORM_TAG WHEEL_FOLDER
"""

from __future__ import annotations

import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

import maturin
from maturin import build_sdist, get_requires_for_build_sdist  # noqa: F401  (pip calls these here)

ROOT = Path(__file__).resolve().parents[2]
NO_RUST = """lqp-solver is built from source here, which needs Rust 1.88 or later, and there is no `cargo` on PATH.
Install Rust from https://rustup.rs and open a new terminal, or install a wheel that was built for this system."""


def require_rust() -> None:
    if not shutil.which("cargo"):
        raise SystemExit(NO_RUST)


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    require_rust()
    return []


get_requires_for_build_editable = get_requires_for_build_wheel


def compile_here(config_settings: dict[str, Any] | None) -> Path:
    """Returns the folder of the results."""
    require_rust()
    if "CARGO_BUILD_TARGET" in os.environ or "--target" in str(config_settings) + os.environ.get(
        "MATURIN_PEP517_ARGS", ""
    ):
        raise SystemExit("pip builds lqp-solver only for the system that it runs on. For others, run .ci/wheels.")
    command = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    environment = {"PYO3_PYTHON": sys.executable, **os.environ}
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT, env=environment).stdout.splitlines()
    return next(Path(message["executable"]).parent for message in map(json.loads, lines) if message.get("executable"))


def own_platform() -> str:
    if sys.platform == "darwin":
        # Python may have been built for two processors, and lqp is built for one.
        return f"macosx_11_0_{platform.machine()}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")


def compiled_files(tag: str) -> tuple[str, list[str], str, str]:
    """The command, the files of the C library, the module, and the name under which Python imports that."""
    if tag.startswith("win"):
        return "lqp.exe", ["lqp_ipopt.dll", "lqp_ipopt.dll.lib"], "lqp_python.dll", "_native.pyd"
    ending = "dylib" if tag.startswith("macosx") else "so"
    return "lqp", [f"liblqp_ipopt.{ending}"], f"liblqp_python.{ending}", "_native.abi3.so"


def pack(built: Path, tag: str, destination: str, *, is_editable: bool = False) -> str:
    """Pip unpacks a wheel's `scripts` beside Python, and its `data` at the root of the environment."""
    command, library, module, imported = compiled_files(tag)
    sources = ROOT / "src/python"
    with tempfile.TemporaryDirectory() as name:
        contents = Path(name)
        information = contents / maturin.prepare_metadata_for_build_wheel(name)
        header = f"Wheel-Version: 1.0\nGenerator: wheel_backend\nRoot-Is-Purelib: false\nTag: cp310-abi3-{tag}\n"
        (information / "WHEEL").write_text(header)
        if is_editable:
            (contents / "lqp.pth").write_text(str(sources))
        else:
            shutil.copytree(
                sources / "lqp", contents / "lqp", ignore=shutil.ignore_patterns("__pycache__", "*.so", "*.pyd")
            )
        shutil.copy(built / module, (sources if is_editable else contents) / "lqp" / imported)
        for file, folder in [(command, "scripts"), *((file, "data/lib/lqp") for file in library)]:
            place = information.with_suffix(".data") / folder
            place.mkdir(parents=True, exist_ok=True)
            shutil.copy(built / file, place)
        Path(destination).mkdir(parents=True, exist_ok=True)
        subprocess.run([sys.executable, "-m", "wheel", "pack", name, "--dest-dir", destination], check=True)
    return f"{information.stem}-cp310-abi3-{tag}.whl"


def build_wheel(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    return pack(compile_here(config_settings), own_platform(), wheel_directory)


def build_editable(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    return pack(compile_here(config_settings), own_platform(), wheel_directory, is_editable=True)


if __name__ == "__main__":
    pack(Path(sys.argv[1]), sys.argv[2], sys.argv[3])
