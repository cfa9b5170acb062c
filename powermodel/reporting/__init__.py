"""Results for a person, as text and as pictures."""
