"""The way in for every input: open a file, guess its options, and hand both to a strict reader."""
