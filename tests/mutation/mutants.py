"""Draws a seeded sample of mutmut's mutants, and applies a mutant to the running process."""

import ast
import difflib
import hashlib
import importlib
from collections import Counter
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import libcst
from mutmut.configuration import config
from mutmut.mutation.file_mutation import create_mutations


@dataclass(frozen=True)
class Mutant:
    """One small change to one function."""

    name: str  # stays the same while the changed statement does
    path: Path
    function: str
    lines: range  # of the statement that is changed
    source: str  # of the whole module, with the change

    @property
    def diff(self):
        lines = difflib.unified_diff(self.path.read_text().splitlines(), self.source.splitlines(), n=0)
        return "\n".join(f"{line[0]} {line[1:].strip()}" for line in list(lines)[2:] if line[0] != "@")

    def apply(self):
        """Swap the code of the function in place, so that everything that has imported it sees the change."""
        module = importlib.import_module(".".join(self.path.with_suffix("").parts))
        namespace = dict(vars(module))
        exec(compile(self.source, module.__file__, "exec"), namespace)
        outer, *inner = self.function.split(".")
        old, new = (reduce(getattr, inner, names[outer]) for names in (vars(module), namespace))
        for attribute in "__code__", "__defaults__", "__kwdefaults__":
            setattr(getattr(old, "__func__", old), attribute, getattr(new, attribute))


def source_files():
    """Return the files to mutate, which `[tool.mutmut]` in pyproject.toml names."""
    return sorted(path for folder in config().source_paths for path in folder.rglob("*.py"))


def draw_sample(size, seed):
    """Return a sample of the mutants, and how many there are in all.

    Mutants are ranked by a hash of their names, so an edit to one function leaves the rest of the sample as it is.
    """
    candidates = [candidate for path in source_files() for candidate in _candidates(path)]
    candidates.sort(key=lambda candidate: _digest(seed, candidate[0]))
    sample = [
        Mutant(*about, module.deep_replace(mutation.original_node, mutation.mutated_node).code)
        for *about, module, mutation in candidates[:size]
    ]
    return sorted(sample, key=lambda mutant: (mutant.path, mutant.lines.start)), len(candidates)


def _candidates(path):
    source = path.read_text()
    module, mutations, *_ = create_mutations(str(path), source)
    tree, seen = ast.parse(source), Counter()
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    for mutation in mutations:
        # Like mutmut itself, leave out what runs at import.
        if not isinstance(mutation.contained_by_top_level_function, libcst.FunctionDef):
            continue
        line = mutation.source_span.start_line
        around = [node for node in statements if node.lineno <= line <= node.end_lineno]  # outermost first
        function = mutation.contained_by_top_level_function.name.value
        if isinstance(around[0], ast.ClassDef):
            function = f"{around[0].name}.{function}"
        change = (
            function,
            source.splitlines()[line - 1].strip(),
            module.code_for_node(mutation.mutated_node),
        )
        seen[change] += 1
        name = f"{path.stem}.{function}:{_digest(change, seen[change])[:6]}"
        yield name, path, function, range(around[-1].lineno, around[-1].end_lineno + 1), module, mutation


def _digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()
