#include "../../workloads/peers/montecarlo.c"
