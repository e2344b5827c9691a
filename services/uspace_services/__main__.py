"""The `uspace-risk` command, which is also `python -m uspace_services`."""

import atexit
import gc

# Imports make many objects and no garbage. Collecting less often, and not at the exit, saves a third of a start.
gc.set_threshold(50_000)
atexit.register(gc.freeze)


def main() -> None:
    from uspace_services.cli import main as command_line  # not at the top: worker processes import this module too

    command_line.main()


if __name__ == "__main__":
    main()
