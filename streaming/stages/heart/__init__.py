"""From ECG samples to beats, and from beats to mended R-R intervals."""
