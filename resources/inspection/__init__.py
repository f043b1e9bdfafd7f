"""The work of `longevity inspect`: describing how files are read, and confirming that reading.

A reading is confirmed once longevity.toml states the meaning of every column, so that a run guesses
nothing.
"""
