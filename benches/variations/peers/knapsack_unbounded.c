#include "peer.h"

// A cell reads one that is 20 to 200 back in its own row: far enough for vectors, too near for threads.
static double run(int items, int capacity) {
  double *best = calloc(capacity + 1, sizeof(double));
  for (int i = 1; i <= items; i++) {
    int weight = 20 + i * 37 % 181;
    double worth = 5 + i * 91 % 257;
#pragma omp simd safelen(16)
    for (int c = weight; c <= capacity; c++) best[c] = fmax(best[c], best[c - weight] + worth);
  }
  return best[capacity];
}
