"""The package as users install it: each way into a fresh environment outside the checkout."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import run, show, timed

ROOT = Path(__file__).resolve().parents[1]
REPORT = ["report", "example:school", "--disease", "covid19", "--r0", "2.5", "--seed", "1"]
#: Root writes to read-only folders, unless it gives up that right.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def install(folder, source):
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    subprocess.run([folder / "env/bin/pip", "install", "-qq", source], check=True)


def report(folder, launcher=()):
    home, command = folder / "home", [*launcher, folder / "env/bin/epicavity", *REPORT]
    home.mkdir()
    where = {"cwd": home, "env": {"HOME": str(home), "PATH": os.defpath}}
    for name in "first", "second":
        seconds, done = timed(
            lambda: subprocess.run(command, capture_output=True, text=True, **where)
        )
        if done.returncode or ("Compiling" in done.stderr) != (name == "first"):
            raise SystemExit(f"The {name} report went wrong:\n{done.stderr}")
        show(f"the {name} report, {(home / 'report.html').stat().st_size:,} bytes", seconds, "s")


def wheel(_):
    """From a wheel, with the install folder read-only"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build = [sys.executable, "-m", "pip", "wheel", "-qq", "--no-deps", "-w", folder, ROOT]
        subprocess.run(build, check=True)
        install(folder, next(folder.glob("*.whl")))
        subprocess.run(["chmod", "-R", "a-w", folder / "env"], check=True)
        report(folder, UNPRIVILEGED if os.getuid() == 0 else ())
        if any((folder / "env").rglob("*.nbc")):
            raise SystemExit("The install folder was written to.")


def git(_):
    """From a local git URL"""
    with tempfile.TemporaryDirectory() as name:
        install(Path(name), f"git+{ROOT.as_uri()}")
        report(Path(name))


if __name__ == "__main__":
    run(wheel, git)
