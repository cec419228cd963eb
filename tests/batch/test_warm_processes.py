import subprocess
import sys

SCRIPT = """
import importlib, os, pathlib, signal, time
import opff

def batch(source):
    pathlib.Path("mine.py").write_text(f"import os\\ndef f(x):\\n    return {source}\\n")
    importlib.invalidate_caches()
    mine = importlib.reload(importlib.import_module("mine"))
    (result,) = opff.solve_many([opff.Problem(mine.f, 1, trace=False)], workers=2)
    return result.fun

first = batch("os.getpid()")
assert first != os.getpid()
assert batch("-os.getpid()") == -first  # The same process, with the new code.
os.kill(int(first), signal.SIGTERM)
time.sleep(0.2)
assert batch("os.getpid() + 0") not in (first, os.getpid())
os.environ["PRICE"] = "7"
assert batch("int(os.environ['PRICE'])") == 7
"""


def test_processes_are_reused_but_never_stale(tmp_path):
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stderr) == (0, "")
