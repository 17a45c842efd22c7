from collections.abc import Callable

def set_flush(flush: bool) -> bool: ...

class Job:
    workers: int
    flush: bool
    def lead(self, report: Callable[[int], object] | None = None) -> None: ...
