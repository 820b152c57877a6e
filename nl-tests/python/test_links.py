"""`lqp --install-links`."""

import re
import shutil
import subprocess

import pytest

NAMES = ["bonmin", "dot_sens", "ipopt", "ipopt_sens", "k_aug"]


def install(program, *words):
    return subprocess.run([program, "--install-links", *words], capture_output=True, text=True)


def test_every_link_is_made_once_and_answers_a_version_probe(lqp, folder):
    first, second = install(lqp, "new/bin"), install(lqp, "new/bin")
    assert (first.returncode, first.stdout.count(": made")) == (0, len(NAMES))
    assert (second.returncode, second.stdout.count(": there already")) == (0, len(NAMES))
    assert sorted(path.name for path in (folder / "new/bin").iterdir()) == NAMES
    for link in (folder / "new/bin").iterdir():
        assert link.resolve() == lqp
        assert re.search(r"lqp \d+\.\d+", subprocess.check_output([link, "-v"], text=True))


def test_what_another_made_is_left_alone(lqp, folder):
    (folder / "ipopt").write_text("the real one")
    (folder / "k_aug").symlink_to(folder / "gone/lqp")
    (folder / "dot_sens").mkdir()
    run = install(lqp, ".")
    assert (run.returncode, run.stdout.count("left alone")) == (1, 3)
    assert "ipopt, k_aug, dot_sens" in run.stderr
    assert (folder / "ipopt").read_text() == "the real one"
    assert (folder / "k_aug").readlink() == folder / "gone/lqp"
    assert (folder / "ipopt_sens").resolve() == lqp


def test_links_to_an_earlier_install_are_renewed(lqp, folder):
    install(shutil.copy(lqp, folder / "lqp"), "bin")
    (folder / "lqp").unlink()
    assert install(lqp, "bin").stdout.count("renewed") == len(NAMES)
    assert {link.resolve() for link in (folder / "bin").iterdir()} == {lqp}


@pytest.mark.parametrize(
    ("words", "cause"),
    [([], "needs one folder"), (["a", "b"], "needs one folder"), (["-s"], "needs one folder"), (["file"], "file: ")],
)
def test_a_bad_folder_is_named(lqp, folder, words, cause):
    (folder / "file").touch()
    run = install(lqp, *words)
    assert run.returncode == 1 and cause in run.stderr
    assert [path.name for path in folder.iterdir()] == ["file"]
