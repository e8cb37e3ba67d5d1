#include "../../workloads/peers/knapsack.c"
