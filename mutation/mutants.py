"""The mutants of a file: Cosmic Ray's, and those that lose a term, a factor, a branch or a call."""

import ast
import copy
import hashlib
import re
from collections.abc import Iterator
from itertools import product, takewhile
from typing import NamedTuple

import parso
from cosmic_ray.ast import ast_nodes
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
_WORDS = re.compile(r"\s*(?:[\w.]+|[<>=!*/]+|\S)")
_CONTEXT = 5


class Mutant(NamedTuple):
    """The whole `text` of the file at `path`, first changed at `line`, in `function` or else at the top level.

    `key` is a name that lasts until that function or top-level statement is edited. `statement` holds the first and
    last lines of the statement around the change. It is None for one that is outside any function, or is compiled.
    """

    key: str
    path: str
    text: str
    line: int
    function: str
    edit: str
    statement: tuple[int, int] | None


def fingerprint(*things: object) -> str:
    """A short name that changes when any of these does."""
    return hashlib.sha256(repr(things).encode()).hexdigest()[:10]


def mutants_of(path: str, source: str) -> list[Mutant]:
    """Each distinct mutant that compiles and could change a result, in the order of the lines."""
    tree = ast.parse(source)
    seen, found = {_meaning(source)}, []
    for text in (*_swaps(source), *_losses(source, tree)):
        try:
            meaning = _meaning(text)
        except SyntaxError:
            continue
        if meaning not in seen:
            seen.add(meaning)
            found.append(_described(path, source, tree, text))
    return sorted(found, key=lambda mutant: mutant.line)


def _described(path: str, source: str, tree: ast.Module, text: str) -> Mutant:
    lines, changed = source.splitlines(), text.splitlines()
    line = next(at for at, (old, new) in enumerate(zip(lines, changed, strict=False), 1) if old != new)
    around = [node for node in ast.walk(tree) if isinstance(node, ast.stmt) and _first(node) <= line <= node.end_lineno]
    function = next((node for node in around if isinstance(node, ast.FunctionDef)), None)
    scope, inner = function or around[-1], around[-1]
    name = ".".join(node.name for node in around[: around.index(scope) + 1] if hasattr(node, "name"))
    before, after = (rows[_first(scope) - 1 : scope.end_lineno + len(rows) - len(lines)] for rows in (lines, changed))
    swappable = function not in (None, inner) and not any(
        "compiled" in ast.unparse(each) for each in function.decorator_list
    )
    statement = (inner.lineno, inner.end_lineno) if swappable else None
    return Mutant(fingerprint(path, name, before, after), path, text, line, name, _edit(before, after), statement)


def _first(node: ast.stmt) -> int:
    return min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))


def _edit(before: list[str], after: list[str]) -> str:
    """The change on one line, as «old → new» among a few of the words around it."""
    old, new = (_WORDS.findall(" ".join(" ".join(rows).split())) for rows in (before, after))
    start = _shared(old, new)
    end = _shared(old[start:][::-1], new[start:][::-1])
    gone, come = ("".join(words[start : len(words) - end]).strip() for words in (old, new))
    lead, tail = "".join(old[max(start - _CONTEXT, 0) : start]), "".join(old[len(old) - end :][:_CONTEXT])
    return f"{lead}«{gone} → {come}»{tail}".strip()


def _shared(old: list[str], new: list[str]) -> int:
    return sum(takewhile(bool, map(str.__eq__, old, new)))


class _Bare(ast.NodeTransformer):
    """Takes out what no result depends on: the text of messages, progress, and the options of caches and classes."""

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return ast.Constant("")

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        reports = isinstance(node.value, ast.Call) and ast.unparse(node.value.func) == "progress"
        return ast.Expr(ast.Constant(None)) if reports else self.generic_visit(node)

    def visit_keyword(self, node: ast.keyword) -> ast.AST | None:
        return None if node.arg in ("strict", "maxsize", "frozen", "repr", "cache") else self.generic_visit(node)


def _meaning(source: str) -> str:
    return ast.dump(_Bare().visit(ast.parse(source)))


def _swaps(source: str) -> Iterator[str]:
    nodes, lines = list(ast_nodes(parso.parse(source))), source.splitlines(keepends=True)
    for name, node in product(_OPERATORS, nodes):
        operator = OperatorProvider()[name]()
        for index, _ in enumerate(operator.mutation_positions(node)):
            # Cosmic Ray's own driver parses the whole file again for each mutant.
            copied = copy.deepcopy(node, {id(node.parent): node.parent})
            changed = operator.mutate(copied, index).get_code()
            before, after = _offset(lines, node.get_start_pos_of_prefix()), _offset(lines, node.end_pos)
            yield source[:before] + changed + source[after:]


def _offset(lines: list[str], position: tuple[int, int]) -> int:
    return sum(map(len, lines[: position[0] - 1])) + position[1]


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
