"""`python -m uspace_services` is the `uspace-risk` command."""

from uspace_services.cli.main import main

if __name__ == "__main__":
    main()
