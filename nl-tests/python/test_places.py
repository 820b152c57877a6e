"""The names of the files that a run reads, and the places of those that it writes."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from conftest import ROOT
from jump_reader import read_solution

OUTPUTS = ["json_file", "html_file", "output_file"]
EXAMPLE = ["can.nl", "can.row", "can.col"]
INPUTS = [*EXAMPLE, "lqp.opt"]


@pytest.fixture
def run(lqp, folder):
    for name in EXAMPLE:
        shutil.copy(ROOT / "nl-tests/examples" / name, folder)
    Path("lqp.opt").write_text("tol 1e-9\n")
    return lambda *words: subprocess.run([lqp, *words], capture_output=True, encoding="utf-8")


def assert_refused(result, cause):
    assert result.returncode == 1 and cause in result.stderr and "iter" not in result.stdout, result.stderr


def spellings(name):
    """Other paths to a file, which need not exist yet."""
    Path("inner").mkdir()
    Path("here").symlink_to(".")
    Path("inner/first").symlink_to(f"../{name}")
    Path("second").symlink_to("inner/first")
    paths = [name, Path(name).resolve(), f"inner/../{name}", f"here/{name}", "second"]
    if Path(name).exists():
        Path("hard").hardlink_to(name)
        paths.append("hard")
    return paths


@pytest.mark.parametrize("name", INPUTS)
def test_no_result_replaces_an_input(run, name):
    before = Path(name).read_bytes()
    for path in spellings(name):
        for word in [f"{option}={path}" for option in OUTPUTS] + [f"-o{path}"]:
            assert_refused(run("can", word), "would overwrite")
            assert Path(name).read_bytes() == before


def test_no_result_replaces_a_named_options_file(run):
    Path("lqp.opt").rename("mine")
    assert_refused(run("can", "option_file_name=mine", "json_file=./mine"), "would overwrite the options file mine")
    assert Path("mine").read_text() == "tol 1e-9\n"


@pytest.mark.parametrize(("word", "name"), [("-AMPL", "can.sol"), ("-oanswer", "answer"), ("-e", "can.sol")])
def test_no_report_replaces_the_solution(run, word, name):
    for path in spellings(name):
        for option in OUTPUTS:
            assert_refused(run("can", word, f"{option}={path}"), f"would overwrite the solution file {name}")


def test_no_report_replaces_another(run):
    for path in spellings("report"):
        for first, second in zip(OUTPUTS, OUTPUTS[1:] + OUTPUTS[:1], strict=True):
            assert_refused(run("can", f"{first}=report", f"{second}={path}"), "would overwrite")
    assert run("can", *(f"{option}=/dev/null" for option in OUTPUTS)).returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, where not even root can make a file")
@pytest.mark.parametrize("prefix", ["-o", *(f"{option}=" for option in OUTPUTS)])
def test_a_place_that_cannot_be_written_is_found_before_the_solve(run, prefix):
    Path("link").symlink_to("/proc/result")
    Path("loop").symlink_to("loop")
    for path in ("/proc/result", "link", "loop", "new/", "n" * 300):
        assert_refused(run("can", prefix + path), path)


@pytest.mark.parametrize("stub", ["CAN.NL", "CAN"])
def test_upper_case_names_read_like_the_usual_ones(run, stub):
    expected = run("can.nl", "print_level=0", "wantsol=7").stdout
    for path in list(Path().glob("can.*")):
        path.rename(path.name.upper() if path.suffix != ".sol" else "usual")
    assert run(stub, "print_level=0", "wantsol=7").stdout == expected and "radius" in expected and "grip" in expected
    assert read_solution(Path("CAN.sol")) == read_solution(Path("usual"))
    assert_refused(run(stub, "json_file=CAN.ROW"), "would overwrite the names in CAN.ROW")


def test_names_in_windows_1252_read_like_those_in_utf_8(run):
    def answer(encoding):
        Path("can.col").write_text("rayon_intérieur\r\nhöhe\r\n", encoding=encoding)
        Path("can.row").write_text("volume[cm³]\r\nprise[l\u2019œil]\r\ncoût[€]\r\n", encoding=encoding)
        return run("can", "print_level=0", "wantsol=6").stdout

    assert answer("cp1252") == answer("utf-8")
    assert "höhe" in answer("cp1252") and "prise[l\u2019œil]" in answer("cp1252")
