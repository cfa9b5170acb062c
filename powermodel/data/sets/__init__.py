"""The choices of `--set`, one in each file. `Wind.errors` makes the one that the options name."""
