"""How contfil runs JAX, whatever the calling program has set: the device, the settings, forks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from contfil.errors import InputError

_first_process: int | None = None  # the one that started JAX's threads


@contextmanager
def own_settings() -> Iterator[None]:
    """For this thread. They start no backend, so a process that only traces may still fork."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),  # overflow and NaN are answers here
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
    ):
        yield


@contextmanager
def running_on(device: Any) -> Iterator[None]:
    with own_settings(), jax.default_device(device):
        yield


def processor() -> Any:
    """Where small sequential work runs, since each call of a GPU would cost more than the work."""
    try:
        return local_devices("cpu")[0]
    except ForkError:
        raise
    except RuntimeError as error:
        raise InputError(
            f"JAX has no CPU backend here, and contfil needs one beside any GPU: {error}. "
            "Unset JAX_PLATFORMS, or add cpu to it, as in JAX_PLATFORMS=cuda,cpu."
        ) from error


def local_devices(backend: str | None) -> list[Any]:
    """The devices of a backend, or of the default one. This starts JAX's threads."""
    note_start()
    allow_processor()
    return jax.local_devices(backend=backend)


def as_float(value: Any) -> float:
    """What a user's function has made of plain numbers. If it used JAX, that has now started."""
    if isinstance(value, jax.Array):
        note_start()
    return float(value)


def allow_processor() -> None:
    """JAX starts only the backends that its list names. The first stays the default."""
    platforms = jax.config.values["jax_platforms"]
    if platforms and "cpu" not in platforms.split(","):
        jax.config.update("jax_platforms", f"{platforms},cpu")


def jax_settings() -> dict[str, Any]:
    """Those that a worker needs, in order to find the kernels that this process has kept."""
    names = "jax_compilation_cache_dir", "jax_enable_compilation_cache"
    return {name: jax.config.values[name] for name in names}


def use_jax_settings(settings: dict[str, Any]) -> None:
    """In a worker, which leaves any GPU and its memory alone."""
    for name, value in (settings | {"jax_platforms": "cpu"}).items():
        jax.config.update(name, value)


class ForkError(RuntimeError):
    """A fork copies JAX's locks without its threads, so its next computation would never end."""


def note_start() -> None:
    """Call it wherever JAX computes, and does not only trace."""
    global _first_process
    _first_process = _first_process or os.getpid()
    if _first_process != os.getpid():
        raise ForkError(
            "this process was forked after JAX had started, as it does in an analysis, and JAX "
            "would hang in it. Start the workers afresh, with "
            'multiprocessing.get_context("spawn").Pool(), or make the pool first.'
        )


allow_processor()  # on import, since a user's function may start JAX while its model is built
