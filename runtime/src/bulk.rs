//! Answers demand for rectangles of cells with kernels.
