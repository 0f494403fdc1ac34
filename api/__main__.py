"""`python -m sensing_game` is the `sensing-game` command."""

from .cli import main

main()
