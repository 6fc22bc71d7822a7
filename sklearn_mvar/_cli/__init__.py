"""The command line: parsing and printing. ``pipeline`` does the work."""
