"""The forked twin may save time, and can cost nothing else."""

import subprocess
import sys
import textwrap

import pytest

from dsfa_cli.machine import available_cores

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or available_cores() < 2, reason="There is no twin here."
)

# The first task returns only when the twin has begun its last one, which is the second.
START = """
import os, signal, sys, time
from dsfa_cli import twin
me = os.getpid()
heard, told = os.pipe()
def first():
    return int(os.read(heard, 20))
def second(fate):
    if os.getpid() != me:
        os.write(told, b"%d" % os.getpid())
        fate()
    return "here"
def third():
    return "here" if os.getpid() == me else "there"
"""


def script(text):
    command = [sys.executable, "-c", START + textwrap.dedent(text)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "fate", ["time.sleep(1000)", "1 / 0", "sys.exit(3)", "os.kill(os.getpid(), signal.SIGKILL)"]
)
def test_what_the_twin_finished_is_used_and_the_rest_is_done_here(fate):
    done = script(f"""
        twin.allow_twin()
        child, *rest = twin.shared_with_twin([first, lambda: second(lambda: {fate}), third])
        print(*rest, os.path.exists(f"/proc/{{child}}"))
        """)
    assert (done.stdout, done.stderr, done.returncode) == ("here there False\n", "", 0)


def test_a_failure_is_told_once():
    done = script("twin.allow_twin(); twin.shared_with_twin([third, lambda: 1 / 0])")
    assert done.stderr.count("ZeroDivisionError") == 1


def test_the_twin_ends_with_a_parent_that_is_killed():
    """It holds the parent's stdout, so the call would otherwise time out."""
    done = script("""
        twin.allow_twin()
        killed = lambda: first() and os.kill(me, signal.SIGKILL)
        twin.shared_with_twin([killed, lambda: second(lambda: time.sleep(1000))])
        """)
    assert done.returncode == -9


@pytest.mark.parametrize(
    "setting",
    ["os.fork = lambda: sys.exit('forked')", "twin.allow_twin(); os.fork = lambda: open('/')"],
)
def test_without_leave_or_room_to_fork_all_is_done_here(setting):
    done = script(f"{setting}\nprint(*twin.shared_with_twin([third, third]))")
    assert (done.stdout, done.stderr) == ("here here\n", "")
