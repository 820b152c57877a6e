"""Damaged files, extreme models and failing outputs, as the executable meets them."""

import os
import random
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory cap and /dev/full")


def capped(kind, limit):
    """A `preexec_fn` that sets a resource limit. A write past a size limit then fails, as on a full disk."""

    def apply():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(kind, (limit, limit))

    return apply


@pytest.fixture
def run(lqp, tmp_path):
    """Runs lqp on model.nl with 2 GB of memory. The timeout only keeps a hang from stopping the suite."""

    def call(*words, **overrides):
        settings = {"stdout": subprocess.PIPE, "preexec_fn": capped(resource.RLIMIT_AS, 2 << 30)} | overrides
        command = [lqp, "model.nl", *words]
        return subprocess.run(command, cwd=tmp_path, stderr=subprocess.PIPE, encoding="utf-8", timeout=120, **settings)

    return call


@pytest.fixture
def model_file(tmp_path):
    """A model with most kinds of segment, and its name files."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["débit", "b", "c"], bounds=(0.5, 4), initialize=1)
    x, y, z = model.x.values()
    model.shared = pyo.Expression(expr=pyo.exp(x) / y + 2 * z)
    model.range = pyo.Constraint(expr=(1, model.shared + pyo.log(z), 9))
    model.balance = pyo.Constraint(expr=x + y + z == 4)
    model.cost = pyo.Objective(expr=model.shared**2 + pyo.sqrt(x * y) - z)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.balance] = 2.0
    model.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.dual[model.balance] = 1.0
    model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
    return tmp_path / "model.nl"


def header(variables, objectives=1, defined=0):
    return (
        f"g3 1 1 0\n{variables} 0 {objectives} 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 {defined} 0 0\n"
    )


def assert_refused(result, cause):
    assert result.returncode == 1 and re.fullmatch(rf"lqp: .*{cause}.*\n", result.stderr), result.stderr


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.rstrip().encode(),
        lambda text: (text + "\n").encode(),
        lambda text: (text + "  \n").encode(),
    ],
    ids=["crlf", "mark", "utf-16", "unmarked utf-16", "no final newline", "two final newlines", "blank line"],
)
def test_resaved_files_read_like_the_clean_ones(run, model_file, tmp_path, resave):
    (tmp_path / "lqp.opt").write_text("# réglages\nprint_level 1\nmax_iter 2\n", encoding="utf-8")
    expected = run("wantsol=6").stdout
    assert "débit" in expected and "balance" in expected and "Maximum Number" in expected
    for path in tmp_path.iterdir():
        path.write_bytes(resave(path.read_text(encoding="utf-8")))
    result = run("wantsol=6")
    assert (result.stdout, result.stderr) == (expected, "")


def test_a_file_cut_at_any_line_is_refused(run, model_file):
    lines = model_file.read_bytes().splitlines(keepends=True)
    for kept in range(1, len(lines)):
        model_file.write_bytes(b"".join(lines[:kept]))
        assert_refused(run("-AMPL"), r"model.nl: line \d+: .*cut off")
        assert not model_file.with_suffix(".sol").exists()


@pytest.mark.parametrize("opening", ["", "# A diet\n", "bounds: check 1 > 0;\n"])
def test_ampl_source_is_recognised(run, tmp_path, opening):
    (tmp_path / "model.nl").write_text(opening + "var x >= 0;\nminimize cost: x;\n")
    assert_refused(run(), r"AMPL source \(a .mod file\)")


@linux_only
@pytest.mark.parametrize(
    ("name", "start", "length", "cause"),
    [
        ("model.nl", header(2_000_000_000), 1000, "more than the file can hold"),
        ("model.nl", header(1) + "O0 0\no54\n4000000000\n", 1000, "more than the rest of the file can hold"),
        ("model.nl", header(60_000_000), 61_000_000, "not enough memory: .* while reading the model"),
        ("model.nl", header(1) + "O0 0\no74\n3000\n" + "v0\n" * 3000, 10_000, "at most 4000000 pairs"),
        ("model.nl", header(1), 5 << 30, "limit of 4096 MiB"),
        ("model.nl", "PK", 3 << 30, "not a .nl file"),
        ("lqp.opt", "tol 1\n", 3 << 30, "limit of 1 MiB"),
    ],
    ids=["variables", "operands", "memory", "alldiff", "file size", "other format", "options file"],
)
def test_input_past_a_limit_is_refused(run, model_file, tmp_path, name, start, length, cause):
    (tmp_path / name).write_text(start)
    # The file is sparse, so it takes no room.
    os.truncate(tmp_path / name, length)
    assert_refused(run(), cause)


DEPTH = 200_000


@pytest.mark.parametrize(
    ("defined", "definitions", "inner"),
    [
        (0, "", "o16\n" * DEPTH + "v0\n"),
        (0, "", "o0\nn0\no2\nn1\n" * (DEPTH // 2) + "v0\n"),
        (0, "", "o43\no44\n" * (DEPTH // 2) + "v0\n"),
        (DEPTH, "".join(f"V{i + 1} 0 0\no16\nv{i}\n" for i in range(DEPTH)), f"v{DEPTH}\n"),
    ],
    ids=["negations", "sums and products", "functions", "defined variables"],
)
def test_a_very_deep_expression_is_solved_checked_and_diagnosed(run, tmp_path, defined, definitions, inner):
    """`inner` is a long way to write x."""
    opening = header(1, defined=defined) + definitions + "O0 0\n"
    (tmp_path / "model.nl").write_text(f"{opening}o5\no1\n{inner}n3\nn2\nb\n3\n")
    log = run("wantsol=2").stdout
    assert "EXIT: Optimal" in log and float(log.split()[-1]) == pytest.approx(3)
    (tmp_path / "model.nl").write_text(f"{opening}o39\n{inner}b\n0 -2 -1\n")
    assert "has no finite value for the argument -1.01" in run("--check").stdout


def test_a_mutated_model_ends_in_an_answer_or_one_line_of_error(run, model_file):
    generator, endings = random.Random(11), set()
    lines = [line.split("#")[0].strip() for line in model_file.read_text(encoding="utf-8").splitlines()]
    numbers = ["0", "1", "2", "3", "5", "-1", "15", "39", "43", "1e-320", "1e18", "1e308", "-1e308", "inf", "nan"]
    for _ in range(400):
        mutant = lines.copy()
        for place in generator.sample(range(10, len(lines)), generator.randint(1, 2)):
            mutant[place] = re.sub(r"[-\d.]+$", generator.choice(numbers), mutant[place])
        model_file.write_text("\n".join(mutant))
        result = run("-s", "max_iter=30", "json_file=run.json", "html_file=run.html")
        if result.returncode == 0:
            endings.add(re.search(r"^objno 0 (\d+)$", model_file.with_suffix(".sol").read_text(), re.MULTILINE)[1])
        else:
            assert_refused(result, r"model.nl: line \d+: ")
    assert {"0", "200", "550"} <= endings


def test_a_write_that_fails_half_way_leaves_no_solution(run, model_file, tmp_path):
    before = set(tmp_path.iterdir())
    model_file.with_suffix(".sol").write_text("earlier")
    assert_refused(run("-AMPL", preexec_fn=capped(resource.RLIMIT_FSIZE, 100)), "cannot write model.sol")
    assert set(tmp_path.iterdir()) == before


@linux_only
def test_a_full_disk_is_named_and_costs_only_what_was_bound_for_it(run, model_file):
    assert_refused(run("-o", "/dev/full"), "No space left")
    assert_refused(run("json_file=/dev/full"), "No space left")
    with Path("/dev/full").open("w") as full:
        result = run("-AMPL", "html_file=/dev/full", "output_file=/dev/full", stdout=full)
    assert result.returncode == 0 and result.stderr.count("No space left") == 3
    assert "objno 0 0\n" in model_file.with_suffix(".sol").read_text()
