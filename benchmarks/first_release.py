"""Version 0.1.0, taken from git, to measure beside. It runs on today's libraries."""

import os
import subprocess
import sys

from tests.support.plans import ROOT

FIRST_RELEASE = "a162570"
_COMPILE = "from uspace_risk.warm_up import compile_everything; compile_everything()"


def first_release():
    """Its folder, with its kernel compiled."""
    folder = ROOT / ".cache" / FIRST_RELEASE
    if not (done := folder / ".compiled").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "shared", "services"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-c", _COMPILE], env=environment_of(folder), check=True)
        done.touch()
    return folder


def environment_of(folder):
    """In which Python and the `uspace-risk` command run the version in that folder."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / part) for part in ("shared", "services"))}
