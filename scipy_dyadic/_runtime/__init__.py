"""What every kernel stands on: threads, jobs, arrays, scratch memory, limits and progress."""
