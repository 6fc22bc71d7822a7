"""From the files of a recording to its signals, positions, regions and prior."""
