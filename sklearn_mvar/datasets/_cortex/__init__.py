"""Many sources on a folded cortex, seen through a lead field. Start at make.py."""
