"""From the signals as they were read to those that are fitted."""
