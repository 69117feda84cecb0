"""Batches on several devices and in several processes. The checks are in the programs."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAMS = Path(__file__).parent / "programs"


def command(name, *arguments):
    return [sys.executable, "-W", "error", str(PROGRAMS / name), *map(str, arguments)]


@pytest.mark.ci
def test_a_sharded_batch_is_solved_where_it_lies():
    done = subprocess.run(command("devices.py"), capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@pytest.mark.ci
def test_two_processes_solve_one_batch():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    direct = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    options = {"stderr": subprocess.PIPE, "text": True, "env": direct}
    processes = [subprocess.Popen(command("hosts.py", port, rank), **options) for rank in (0, 1)]
    try:
        errors = [process.communicate(timeout=300)[1] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0, 0], errors
