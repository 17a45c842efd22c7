"""The panels as tasks for threads: the same ones, however many threads there are."""
