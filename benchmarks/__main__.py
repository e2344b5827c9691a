import importlib
import platform
import sys

import pytest

from uspace_risk.studies.accumulation import available_cores
from uspace_risk.warm_up import warm_up

PARTS = (
    "kernel",
    "assessment",
    "zones",
    "intents",
    "land_use",
    "scale",
    "routes",
    "service",
    "live",
    "year",
    "storage",
    "cluster",
    "dashboard",
    "soak",
    "accuracy",
)
ONLY_WHEN_ASKED = ("million",)


def main(wanted):
    if unknown := set(wanted) - {*PARTS, *ONLY_WHEN_ASKED}:
        sys.exit(f"There is no benchmark '{unknown.pop()}'. Choose from: {' '.join(PARTS + ONLY_WHEN_ASKED)}")
    warm_up()
    print(f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Figure | Measured | Target | Met |\n| --- | --- | --- | --- |")
    for part in wanted or PARTS:
        try:
            for figure in importlib.import_module(f"benchmarks.{part}").figures():
                met = {None: "", True: "yes", False: "**no**"}[figure.met]
                print(f"| {figure.name} | {figure.measured} | {figure.target} | {met} |", flush=True)
        except pytest.skip.Exception as reason:
            print(f"| {part} | not run: {reason} | | |")


if __name__ == "__main__":
    main(sys.argv[1:])
