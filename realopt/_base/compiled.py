"""How kernels are compiled and spread over threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from realopt._base.errors import InputError
from realopt._base.limits import MAX_THREADS

Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(
    *, sources: Sequence[str] = (), lean: bool = False, **options: Any
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function with numba, cached, without the interpreter lock.

    numba caches beside the source, or in the user's cache folder where that is read-only. It checks
    only the function's own file for changes, so name in ``sources`` any other modules that it calls.

    A ``lean`` kernel allocates nothing, and has vector instructions only where it works in lanes.
    """
    import numba

    from realopt._base.kernel_cache import KernelCache
    from realopt._base.kernel_compiler import KernelCompiler, LeanCompiler

    def compile_(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        settings |= (
            {"pipeline_class": LeanCompiler, "_nrt": False} if lean else {"pipeline_class": KernelCompiler}
        )
        # numba would compile given signatures at once, before the cache is in place.
        signatures = settings.pop("signature_or_function", [])
        compiled = numba.njit(**settings)(function)
        if compiled is function:  # NUMBA_DISABLE_JIT
            return function
        with suppress(RuntimeError):  # no folder at all can be written
            compiled._cache = KernelCache(function, sources)
        for signature in signatures:
            compiled.compile(signature)
        compiled.disable_compile(bool(signatures))
        return compiled

    return compile_


def thread_count() -> int:
    """Return ``REALOPT_THREADS`` or ``NUMBA_NUM_THREADS``, or else the cores that this process may use."""
    for name in ("REALOPT_THREADS", "NUMBA_NUM_THREADS"):
        if setting := os.environ.get(name):
            if not setting.isdecimal() or len(setting) > 9 or not 1 <= int(setting) <= MAX_THREADS:
                raise InputError(f"{name} is {setting!r}. Set it to a whole number from 1 to {MAX_THREADS}.")
            return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield ``work(item)`` in order, running only a few items ahead so that memory stays flat."""
    threads = thread_count()
    if threads == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(copy_context().run, work, item))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def one_ahead(work: Callable[[Item], Result], items: Sequence[Item]) -> Generator[Result, None, None]:
    """Yield ``work(item)`` in order, and work on the next item while the caller uses this one's result."""
    if len(items) < 2 or thread_count() == 1:
        yield from map(work, items)
        return
    result = work(items[0])
    with ThreadPoolExecutor(1) as pool:
        for item in items[1:]:
            coming = pool.submit(copy_context().run, work, item)
            yield result
            result = coming.result()
    yield result


class _OneBlasThread:
    """Holds BLAS to one thread for as long as any thread is inside the block.

    On matrices as small as ours, further threads gain nothing, change the rounding, and take the cores from
    our own threads while they wait for work.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


@cache
def _thread_pools() -> Any:
    """Find the libraries once, as that takes longer than a small valuation. Only numpy's has work to do."""
    import numpy  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


one_blas_thread = _OneBlasThread()
