"""The options. Nothing numerical is imported here, so that --help is quick."""
