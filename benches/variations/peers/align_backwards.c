#include "../../workloads/peers/align.c"
