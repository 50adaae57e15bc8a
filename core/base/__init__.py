"""What all the rest builds on: messages, options, progress, threads and BLAS."""
