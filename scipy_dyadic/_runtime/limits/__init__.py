"""What the system and the user allow: memory, processors, and the threads of BLAS."""
