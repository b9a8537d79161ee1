"""Chooses the active path and the backup path of a connection.

`router.Router` is the way in. It asks a `scheme.Scheme` for paths, and gives the scheme a `view.View` of what
the ingress knows. Equation numbers are those of the paper, and docs/schemes.md gives each formula.
"""
