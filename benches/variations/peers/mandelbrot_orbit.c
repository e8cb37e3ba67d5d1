#include "../../workloads/peers/mandelbrot.c"
