"""The SymPy statements in Coq's notation."""

from pathlib import Path
from string import Template
from typing import Any

import sympy

from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation

_FUNCTIONS = {"log": "ln", "cosh": "cosh", "Min": "Qmin", "Max": "Qmax"}
_RATIONAL = ("KEEP", "EXCESS", "LEVEL", "NOISE_GAIN")
_REAL = ("RADEMACHER", "LEAST_ROUNDS", "THEOREM_6", "SHARP", "THEOREM_7")


def formulas_file() -> str:
    """The lemmas which say that each statement is the formula that was proved."""
    paper = Relaxation.paper(st.gamma)
    tight = Relaxation.tight(st.gamma, st.K)
    rational = {name: getattr(st, name) for name in _RATIONAL} | {"UNIT": paper.unit(st.K)}
    for name, relaxation in (("PAPER", paper), ("TIGHT", tight)):
        rational |= {f"{name}_SCALE": relaxation.noise_scale, f"{name}_CHARGE": relaxation.charge}
    texts = {name: in_coq(value) for name, value in rational.items()}
    texts |= {name: in_coq(getattr(st, name), real=True) for name in _REAL}
    return Template(Path(__file__).with_name("Formulas.v.in").read_text(encoding="utf-8")).substitute(texts)


def in_coq(value: Any, real: bool = False) -> str:
    """An expression over the rationals, or over the reals. What Coq would not know is left for it to refuse.

    >>> in_coq(sympy.Max(0, st.q / 2)), in_coq(2 * sympy.sqrt(st.K / st.gamma), real=True)
    ('(Qmax (0 # 1) ((1 # 2) * q))', '((2) * (sqrt (K * (/ gamma))))')
    """
    term = sympy.sympify(value)
    if term.is_Rational:
        if not real:
            return f"({term.p} # {term.q})"
        return f"({term.p} / {term.q})" if term.q > 1 else f"({term.p})"
    if term.is_Atom:
        return str(term)
    # SymPy splits the root of a product of positive numbers, and the paper does not.
    roots = [each for each in sympy.Mul.make_args(term) if each.is_Pow and each.exp.is_Rational and each.exp.q == 2]
    parts = [in_coq(each, real) for each in term.args if each not in roots]
    if roots:
        root = f"(sqrt {in_coq(sympy.Mul(*(each**2 for each in roots)), real)})"
        return f"({' * '.join([*parts * term.is_Mul, root])})"
    if term.is_Add or term.is_Mul:
        return f"({(' + ' if term.is_Add else ' * ').join(parts)})"
    if term.is_Pow and term.exp.is_Integer:
        return f"({' * '.join([('/ ' if term.exp < 0 else '') + parts[0]] * abs(int(term.exp)))})"
    name = type(term).__name__
    return f"({_FUNCTIONS.get(name, name)} {' '.join(parts)})"
