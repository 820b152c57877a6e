"""The executable as a person or a client's probe calls it."""

import re
import subprocess


def test_the_version_line_names_lqp(lqp):
    assert re.fullmatch(r"lqp \d+\.\d+\.\d+\n", subprocess.check_output([lqp, "-v"], text=True))
