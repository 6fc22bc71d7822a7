"""The work behind the command line: from a file to a network and its report."""
