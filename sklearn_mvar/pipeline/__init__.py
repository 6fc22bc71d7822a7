"""From settings to a prepared recording and results on disk. Nothing is public yet."""
