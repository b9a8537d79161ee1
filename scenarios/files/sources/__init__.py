"""This package is the way in: it opens a file, has its options guessed, and hands both to a strict reader."""
