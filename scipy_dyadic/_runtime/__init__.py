"""What every kernel stands on: threads, jobs, scratch memory, memory limits and progress."""
