from ._layout import Layout

class Linker:
    def __init__(self, layout: Layout, start: int, stop: int) -> None: ...
