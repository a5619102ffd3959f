"""Runs the command as ``python -m satopt``."""

from satopt.cli import main

if __name__ == "__main__":
    main()
