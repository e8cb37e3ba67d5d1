#include "../../workloads/peers/matmul.c"
