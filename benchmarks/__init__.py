"""Speed, memory, accuracy and calibration studies."""
