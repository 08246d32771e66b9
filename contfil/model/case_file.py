"""TOML case files."""

import ast
import math
import operator
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from contfil.model.equations import Equations
from contfil.model.model import Model

_OPS: Any = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def _parse(text: Any) -> Any:
    text = re.sub(r"\blambda\b", "lambda_", str(text).replace("^", "**"))
    return ast.parse(text.strip(), mode="eval").body


def _walk(node: Any, names: dict[str, Any], definitions: dict[str, Any]) -> Any:
    def go(node: Any) -> Any:
        return _walk(node, names, definitions)

    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.Name):
        name = node.id.replace("lambda_", "lambda")
        if name not in names:
            names[name] = math.pi if name == "pi" else go(_parse(definitions[name]))
        return names[name]
    if isinstance(node, ast.UnaryOp):
        return -go(node.operand) if isinstance(node.op, ast.USub) else go(node.operand)
    if isinstance(node, ast.Compare):
        level = go(node.left) - go(node.comparators[0])
        return level if isinstance(node.ops[0], ast.Gt | ast.GtE) else -level
    if isinstance(node, ast.Call):
        import jax.numpy as jnp

        return getattr(jnp, ast.unparse(node.func))(*map(go, node.args))
    a, b = go(node.left), go(node.right)
    if isinstance(node.op, ast.Mult | ast.Div) and isinstance(a, float) and a == 0:
        return 0.0
    return _OPS[type(node.op)](a, b)


def _number(value: Any) -> float:
    return float(_walk(_parse(value), {}, {}))


@dataclass
class _Functions:
    data: dict[str, Any]

    def value(self, text: Any, x: Any, p: Any, on: float, t: Any) -> Any:
        names = dict(zip(self.data["equations"], x, strict=False))
        names |= dict(zip(self.data.get("parameters", {}), p, strict=True))
        names |= {"t": t, **dict.fromkeys(self.data.get("switch", {}), on)}
        return _walk(_parse(text), names, self.data.get("definitions", {}))

    def rates(self, x: Any, p: Any, on: float, t: Any) -> Any:
        return tuple(self.value(text, x, p, on, t) for text in self.data["equations"].values())

    def switch(self, x: Any, p: Any, t: Any) -> Any:
        return self.value(next(iter(self.data["switch"].values())), x, p, 0.0, t)

    def period(self, p: Any) -> Any:
        return self.value(self.data["forcing"]["period"], (), p, 0.0, 0.0)


def read_case(
    text: str, path: Path, chosen: str | None, bounds: Mapping[str, Sequence[float]]
) -> Model:
    data = tomllib.loads(text)
    named = data["sets"][chosen] if chosen else {}
    functions = _Functions(data)
    tables = ("equations", "definitions", "switch", "forcing")
    equations = Equations(
        repr([data.get(table) for table in tables]),
        tuple(data["equations"]),
        tuple(data.get("parameters", {})),
        functions.rates,
        functions.switch if "switch" in data else None,
        functions.period if "forcing" in data else None,
    )
    parameters = data.get("parameters", {}) | named.get("parameters", {})
    box = data.get("bounds", {}) | named.get("bounds", {}) | dict(bounds)
    vary = named.get("vary", data.get("vary", {}))
    return Model._from_equations(
        equations,
        bounds={name: [_number(end) for end in pair] for name, pair in box.items()},
        parameters={name: _number(value) for name, value in parameters.items()},
        vary={name: [_number(end) for end in pair] for name, pair in vary.items()},
        starts=data.get("starts", ()),
        title=named.get("title", data.get("title", path.stem)),
        source=text,
    )
