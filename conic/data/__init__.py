"""A problem in the forms that the solver needs, and the checks of an answer against it as given."""
