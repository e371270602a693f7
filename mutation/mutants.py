"""The mutants of a file: Cosmic Ray's, and those that lose a term, a factor, a branch or a call."""

import ast
import copy
import difflib
import hashlib
from collections.abc import Iterator
from itertools import product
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


class Mutant(NamedTuple):
    """The whole `text` of the file at `path`, first changed at `line`.

    `statement` holds the first and last lines of the statement around the change.
    It is None for one that runs on import, or is compiled.
    """

    path: str
    text: str
    line: int
    diff: str
    statement: tuple[int, int] | None

    @property
    def key(self) -> str:
        """A name that lasts until the file is edited."""
        return hashlib.sha256(f"{self.path}\n{self.text}".encode()).hexdigest()[:16]


def mutants_of(path: str, source: str) -> list[Mutant]:
    """Each distinct mutant that compiles and could change a result, in the order of the lines."""
    tree, lines = ast.parse(source), source.splitlines()
    seen, found = {_meaning(source)}, []
    for text in (*_swaps(source), *_losses(source, tree)):
        try:
            meaning = _meaning(text)
        except SyntaxError:
            continue
        if meaning not in seen:
            seen.add(meaning)
            changed = text.splitlines()
            line = next(at for at, (old, new) in enumerate(zip(lines, changed, strict=False), 1) if old != new)
            diff = [row for row in difflib.unified_diff(lines, changed, n=0, lineterm="") if row[0] != "@"][2:]
            found.append(Mutant(path, text, line, "\n".join(diff), _statement(tree, line)))
    return sorted(found, key=lambda mutant: mutant.line)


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


def _statement(tree: ast.Module, line: int) -> tuple[int, int] | None:
    around = [node for node in ast.walk(tree) if isinstance(node, ast.stmt) and node.lineno <= line <= node.end_lineno]
    functions = [node for node in around[:-1] if isinstance(node, ast.FunctionDef)]
    if not functions or any("compiled" in ast.unparse(each) for each in functions[0].decorator_list):
        return None
    return around[-1].lineno, around[-1].end_lineno
