"""The mutants of a file: Cosmic Ray's, and those that lose a term, a factor, a branch or a call."""

import ast
import difflib
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.provider import OperatorProvider

# Cosmic Ray swaps every operator for every other. These are the swaps that a person could make by mistake.
_BINARY = "Add_Sub Sub_Add Mul_Div Div_Mul FloorDiv_Mul Pow_Mul BitAnd_BitOr"
_COMPARISONS = "Lt_LtE LtE_Lt Gt_GtE GtE_Gt Lt_Gt Gt_Lt LtE_GtE GtE_LtE Eq_NotEq NotEq_Eq Is_IsNot IsNot_Is"
_OPERATORS = (
    *(f"ReplaceBinaryOperator_{swap}" for swap in _BINARY.split()),
    *(f"ReplaceComparisonOperator_{swap}" for swap in _COMPARISONS.split()),
    *("ReplaceUnaryOperator_Delete_USub", "ReplaceUnaryOperator_Delete_Not", "NumberReplacer"),
    *("ReplaceTrueWithFalse", "ReplaceFalseWithTrue", "ReplaceAndWithOr", "ReplaceOrWithAnd", "ZeroIterationForLoop"),
)
_OPPOSITES = {"min": "max", "max": "min", "Min": "Max", "Max": "Min", "any": "all", "all": "any"}


@dataclass(frozen=True)
class Mutant:
    """The whole `text` of the file at `path`, first changed at `line`.

    `statement` holds the lines of the statement around the change. It is None for one that runs on import.
    """

    path: str
    text: str
    line: int
    diff: str
    statement: range | None

    @property
    def key(self) -> str:
        """A name that lasts until the file is edited."""
        return hashlib.sha256(f"{self.path}\n{self.text}".encode()).hexdigest()[:16]


def mutants_of(path: str, source: str) -> list[Mutant]:
    """Each distinct mutant that compiles, in the order of the lines."""
    tree, lines = ast.parse(source), source.splitlines()
    seen, found = {ast.dump(tree)}, []
    for text in (*_swaps(source), *_losses(source, tree)):
        try:
            meaning = ast.dump(ast.parse(text))
        except SyntaxError:
            continue
        if meaning not in seen:
            seen.add(meaning)
            changed = text.splitlines()
            line = next(at for at, (old, new) in enumerate(zip(lines, changed, strict=False), 1) if old != new)
            diff = [row for row in difflib.unified_diff(lines, changed, n=0, lineterm="") if row[0] != "@"][2:]
            found.append(Mutant(path, text, line, "\n".join(diff), _statement(tree, line)))
    return sorted(found, key=lambda mutant: mutant.line)


def _swaps(source: str) -> Iterator[str]:
    for name in _OPERATORS:
        for occurrence in count():
            text = mutate_code(source, OperatorProvider()[name](), occurrence)
            if text is None:
                break
            yield text


def _losses(source: str, tree: ast.Module) -> Iterator[str]:
    lines = source.encode().splitlines(keepends=True)  # The tree's columns count bytes.
    for node in ast.walk(tree):
        for old, new in _replacements(node):
            before = b"".join(lines[: old.lineno - 1]) + lines[old.lineno - 1][: old.col_offset]
            after = lines[old.end_lineno - 1][old.end_col_offset :] + b"".join(lines[old.end_lineno :])
            yield before.decode() + new + after.decode()


def _replacements(node: ast.AST) -> Iterator[tuple[ast.expr, str]]:
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
            yield from ((node, f"({ast.unparse(side)})") for side in (node.left, node.right))
        case ast.If() | ast.IfExp():
            yield from ((node.test, constant) for constant in ("False", "True"))
        case ast.Expr(value=ast.Call()):
            yield node.value, "None"
        case ast.Call(func=ast.Name(id=name)) if name in _OPPOSITES:
            yield node.func, _OPPOSITES[name]


def _statement(tree: ast.Module, line: int) -> range | None:
    around = [node for node in ast.walk(tree) if isinstance(node, ast.stmt) and node.lineno <= line <= node.end_lineno]
    if not any(isinstance(node, ast.FunctionDef) for node in around[:-1]):
        return None
    return range(around[-1].lineno, around[-1].end_lineno + 1)
