#include "../../workloads/peers/chain.c"
