"""An option that takes one value, given several times. By itself the parser keeps the last."""

from contextlib import suppress
from copy import copy
from typing import Any

from typer.core import TyperCommand

from contfil.errors import InputError


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        typed = list(args)
        rest = super().parse_args(ctx, args)
        # Parse again, with options that collect every value.
        collecting: Any = copy(self)
        collecting.params = [copy(option) for option in self.params]
        single = [option for option in collecting.params if _takes_one_value(option)]
        for option in single:
            option.multiple = True
        values = collecting.make_parser(ctx).parse_args(args=typed)[0]
        for option in single:
            given = values.get(option.name, ())
            if len(set(map(_meaning, given))) > 1:
                raise InputError(
                    f"{option.opts[0]} takes one value, but is given twice or more: "
                    f"{', '.join(map(repr, given))}. Keep one."
                )
        return rest


def _takes_one_value(option: Any) -> bool:
    return option.param_type_name == "option" and not (option.multiple or option.is_flag)


def _meaning(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text.strip()
