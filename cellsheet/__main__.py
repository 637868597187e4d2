"""`python -m cellsheet` is the `cellsheet` command."""

from cellsheet.cli import main

if __name__ == "__main__":
    main()
