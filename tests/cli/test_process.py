"""What only a process of its own can show: signals, and a terminal."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import opff

pytestmark = pytest.mark.skipif(os.name != "posix", reason="POSIX signals and terminals")
SOLVE = [sys.executable, "-m", "opff", "solve"]


@pytest.fixture
def hard(tmp_path):
    """A file that no search proves optimal."""
    model = opff.Model()
    x = model.binary(150)
    model.minimize(x @ np.random.default_rng(0).integers(-9, 10, (150, 150)) @ x)
    opff.write(model, tmp_path / "hard.opb")
    return tmp_path / "hard.opb"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_the_best_point_so_far(hard, number):
    solution = hard.with_suffix(".sol")
    command = [*SOLVE, hard, "--pb", "--quiet", "--time-limit", "60", "--solution", solution]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        lines = [process.stdout.readline()]
        process.send_signal(number)
        lines += process.stdout.readlines()
    assert process.returncode == 0 and "s SATISFIABLE\n" in lines
    words = [word for line in lines if line[0] == "v" for word in line.split()[1:]]
    x = np.array([not word.startswith("-") for word in words], np.int64)
    values = [int(line[2:]) for line in lines if line[0] == "o"]
    assert values == sorted(set(values), reverse=True)
    assert values[-1] == opff.read(hard)._task().assess(x).f
    assert solution.read_text().split()[1::2] == list(map(str, x))


def test_progress_redraws_one_line_on_a_terminal(hard):
    screen, terminal = os.openpty()
    command = [*SOLVE, hard, "--json", "--time-limit", "0.4"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, check=True)
    shown = os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    assert shown.count(b"\n") == 1 and b"\rtime" in shown and done.stdout.count(b"\n") == 1


def test_a_closed_pipe_ends_the_command_quietly(hard):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*SOLVE, hard, "--pb", "--quiet"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
