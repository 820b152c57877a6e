"""The executable as a person or a client's probe calls it."""

import re
import subprocess

from known_models import every_multiplier


def test_the_version_line_names_lqp(lqp):
    assert re.fullmatch(r"lqp \d+\.\d+\.\d+\n", subprocess.check_output([lqp, "-v"], text=True))


def test_help_and_the_list_of_options_need_no_model(lqp):
    assert subprocess.check_output([lqp, "--help"], text=True).startswith("Usage: lqp")
    assert "max_iter" in subprocess.check_output([lqp, "-="], text=True)


def test_empty_name_files_draw_no_warning(lqp, folder):
    every_multiplier().write("model.nl")
    (folder / "model.row").write_text("")
    (folder / "model.col").write_text("\n")
    assert subprocess.run([lqp, "model.nl"], check=True, capture_output=True, text=True).stderr == ""
    (folder / "model.col").write_text("only\n")
    assert "model.col" in subprocess.run([lqp, "model.nl"], check=True, capture_output=True, text=True).stderr


def test_an_unread_ipopt_opt_gets_one_line(lqp, ipopt, folder):
    def mentions(program, *options):
        return subprocess.check_output([program, "model.nl", *options], text=True).count("ipopt.opt is not read")

    every_multiplier().write("model.nl")
    assert mentions(lqp) == 0
    (folder / "ipopt.opt").write_text("tol 1e-7\n")
    assert mentions(lqp) == 1
    assert mentions(lqp, "option_file_name=ipopt.opt") == mentions(ipopt) == 0


def test_a_solution_file_is_written_only_on_request(lqp, folder):
    every_multiplier().write("model.nl")
    for arguments, written in ([], set()), (["wantsol=1"], {"model.sol"}), (["-o", "a.sol"], {"model.sol", "a.sol"}):
        subprocess.run([lqp, "model.nl", *arguments], check=True)
        assert {path.name for path in folder.glob("*.sol")} == written
