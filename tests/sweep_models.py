"""Several small systems in one model, so that the tests of a file compile one kernel."""

from types import SimpleNamespace

import jax.numpy as jnp

import contfil

COEFFICIENTS = ("a", "b", "c")


class Zoo:
    """Each system is `field(*states, p, on)` and `switch(*states, p)`, with `t` last if forced."""

    def __init__(self, *, states, bounds=(-2, 2), period=None, **systems):
        self.names = list(systems)

        def chosen(p, values):
            return jnp.select([p["system"] == index for index in range(len(values))], values)

        def field(x, p, on, *t):
            rates = [f(*x, SimpleNamespace(**p), on, *t) for f, _ in systems.values()]
            return [chosen(p, list(values)) for values in zip(*rates, strict=True)]

        def switch(x, p, *t):
            return chosen(p, [h(*x, SimpleNamespace(**p), *t) for _, h in systems.values()])

        self.model = contfil.Model(
            field,
            switch=switch,
            period=period,
            bounds=dict.fromkeys(states, bounds),
            parameters=dict.fromkeys(("system", *COEFFICIENTS), 0),
        )

    def sweep(self, name, vary, start=None, **options):
        values = {key: options.pop(key) for key in COEFFICIENTS if key in options}
        model = self.model.with_parameters(values, system=self.names.index(name))
        return contfil.sweep(model, vary, start, **options)
