"""Each edge against a variable of the subjects or of the trials."""
