"""`python -m uqbridge`."""

from uqbridge.cli import main

if __name__ == "__main__":
    main()
