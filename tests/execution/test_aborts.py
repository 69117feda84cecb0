"""Valid calls that could end the process. Each runs in one of its own."""

import subprocess

import pytest
from test_sharding import command

pytestmark = pytest.mark.ci
VERBS = """roots long values solve real_roots spline track_roots poles residues zeros polyeig
    pseudospectrum""".split()


def run(*arguments):
    done = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("verb", VERBS)
def test_constant_shared_and_batched_operands(verb):
    run("operands.py", verb)


def test_leak_checking_a_second_device_and_a_thread_that_outlives_the_main_one():
    run("settings.py")
