#include "../../workloads/peers/nbody.c"
