"""Finding problems, timing solvers on them, checking the answers and reporting."""
