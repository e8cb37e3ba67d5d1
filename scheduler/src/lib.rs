//! Shares work between threads.
