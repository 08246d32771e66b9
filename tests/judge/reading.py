"""A model's formulas, as contfil's reader has parsed them. The judge takes nothing else from it."""

from functools import partial

from judge.symbolic import apply


class _Operations(dict):
    def __missing__(self, operation):
        return partial(apply, operation)


class Formulas:
    """Each method takes the states, the parameters and the time as terms, and gives terms."""

    def __init__(self, model):
        equations = model._equations
        self._programs = equations.schedule.__self__
        self.switches = equations.switches  # those of the model, then the surfaces of its resets
        self.resets = equations.resets
        self.surfaces = equations.surfaces  # each reset's place among the switches; None if a pulse
        self._delays = equations.delays
        self.lags = self._delays.lags if self._delays else ()  # they follow the states in `x`

    def _run(self, name, x, p, t, on=()):
        return list(getattr(self._programs, name).run(x, p, t, on, _Operations()))

    def rates(self, x, p, t, on):
        return self._run("rates", x, p, t, on)

    def levels(self, x, p, t, on):
        """Each is positive where its switch is on. Only hysteresis reads `on`."""
        return self._run("levels", x, p, t, on)

    def jump(self, reset, x, p, t):
        return self._run("jumps", x, p, t)[reset * len(x) :][: len(x)]

    def period(self, p):
        return self._run("period", (), p, 0.0)[0]

    def delays(self, p):
        return list(self._delays.values.program.run((), p, 0.0, (), _Operations()))

    def pulses(self, p):
        """The period and the shift of each."""
        times = self._run("schedule", (), p, 0.0)
        return list(zip(times[::2], times[1::2], strict=True))
