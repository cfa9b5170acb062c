"""One module for each command of `python -m bench`, with a function `main(argv)`."""
