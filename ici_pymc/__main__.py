"""`python -m ici_pymc` is the `ici` command."""

from ici_pymc.cli.main import main

if __name__ == "__main__":
    main()
