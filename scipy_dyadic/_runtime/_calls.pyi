from ._job import Job

class Calls(Job):
    owners: tuple[object, ...]
    def run_alone(self, k: int) -> None: ...
