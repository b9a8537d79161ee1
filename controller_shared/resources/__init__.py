"""The books: exact accounts of what each arc has reserved and carries, in bandwidth or in slots.

`interface` says what a kind of resource must provide, `amounts` and `slots` are the two kinds, and `books` holds
the accounts of one node or of a whole network. The letters A, B, R, P and S are explained in docs/concepts.md.
"""
