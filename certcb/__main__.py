"""`python -m certcb`."""

from certcb.cli import main

if __name__ == "__main__":
    main()
