#include "../../workloads/peers/heat.c"
