"""A package's public names, imported on first use so that `certcb --help` need not load NumPy."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_demand(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. Each name's home is read from the imports that type checkers see."""
    module = sys.modules[package]

    def find(name: str) -> Any:
        if name not in module.__all__:
            from difflib import get_close_matches

            hint = "".join(f". Did you mean {close!r}?" for close in get_close_matches(name, module.__all__, n=1))
            raise AttributeError(f"module {package!r} has no attribute {name!r}{hint}")
        import ast
        import inspect

        imports = (node for node in ast.walk(ast.parse(inspect.getsource(module))) if isinstance(node, ast.ImportFrom))
        home = next(node.module for node in imports if any(alias.name == name for alias in node.names))
        setattr(module, name, found := getattr(import_module(str(home)), name))
        return found

    return find, lambda: sorted({*module.__all__, *(name for name in vars(module) if name.startswith("__"))})
