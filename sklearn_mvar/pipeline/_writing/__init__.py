"""From the results to their tables, their report and their files."""
