"""This package reads every file that a user gives to dpim. The work is done in steps, each in its own folder.

`sources` is the way in. It opens a file with `text` or `workbooks`. A network format such as GML is recognised by
its signature, and has a reader in `networks`. A table has no signature, so `guessing` works out its separator,
its header, its columns and its shape, and gives them as explicit options. The strict readers in `tables`,
`networks` and `traffic` take those options, and never import `guessing`.

Each step is given an `Origin`, which names the file in errors and collects what was found: warnings, guesses, and
whatever was not used. `unused` words the report of that last kind. `export` writes networks.
"""
